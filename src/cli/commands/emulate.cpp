#include <algorithm>
#include <cstdio>

#include "cli/config/writing.h"
#include "cli/parsers.h"
#include "cli/signals.h"
#include "lab/input/matrix_file.h"

namespace farcache::cli {
namespace {

class Emulate final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("--out", "DIR", text_into(out_),
                 "Gets a SITE.toml of [[backends]] for each site, for as long as this runs");
    flags.require("--out");
    flags.option("--topology", "paper|FILE", text_into(topology_),
                 "The paper's, or a latency matrix as in simulate (default: paper)");
    flags.option("--capacity", "BYTES", size_into(capacity_, 0, 1024 * kGiB),
                 "Memory for all buckets together (default: 4GiB)");
  }

  Result<Outcome> run() override {
    FC_ASSIGN(const lab::Topology topology,
              topology_ == "paper" ? lab::paper_topology() : lab::read_matrix_file(topology_));
    hold_signals();
    FC_ASSIGN(const auto emulator, lab::Emulator::start(topology, capacity_));
    const Result<> written = write_sites(*emulator);
    if (written) {
      fmt::print("Emulating {} buckets in memory. Ctrl-C ends them.\n", topology.backends.size());
      std::fflush(stdout);
      wait_for_signal();
    }
    for (const std::filesystem::path& file : files_) std::filesystem::remove(file);
    FC_TRY(written);
    return Outcome::kDone;
  }

 private:
  Result<> write_sites(const lab::Emulator& emulator) {
    std::error_code reported_on_writing;
    std::filesystem::create_directories(out_, reported_on_writing);
    const std::vector<std::string>& sites = emulator.topology().sites;
    for (std::size_t site = 0; site < sites.size(); ++site) {
      std::string name = sites[site] + ".toml";
      std::ranges::replace(name, '/', '-');
      FC_TRY(write_private_file(out_ / name, emulated_backends(emulator, site)));
      files_.push_back(out_ / name);
    }
    return ok();
  }

  std::filesystem::path out_;
  std::string topology_ = "paper";
  std::uint64_t capacity_ = 4 * kGiB;
  std::vector<std::filesystem::path> files_;
};

const Registration<Emulate> kEmulate("emulate", "Serve far-away buckets on loopback, for trials");

}  // namespace
}  // namespace farcache::cli
