#include "coding/reed_solomon.h"

#include <stdexcept>

#include <isa-l/erasure_code.h>

namespace farcache::coding {
namespace {

constexpr std::size_t kTableBytesPerCoefficient = 32;

// The weight of data chunk `column` in chunk `row`.
unsigned char coefficient(int data_chunks, int row, int column) {
  if (row < data_chunks) return row == column ? 1 : 0;
  return data_chunks == 1 ? 1 : gf_inv(static_cast<unsigned char>(row ^ column));
}

}  // namespace

Transform::Transform(std::span<const int> sources, std::span<const int> targets)
    : tables_(sources.size() * targets.size() * kTableBytesPerCoefficient) {
  const int k = static_cast<int>(sources.size());
  std::vector<unsigned char> data_to_sources;
  for (const int source : sources) {
    for (int j = 0; j < k; ++j) data_to_sources.push_back(coefficient(k, source, j));
  }
  std::vector<unsigned char> sources_to_data(data_to_sources.size());
  if (gf_invert_matrix(data_to_sources.data(), sources_to_data.data(), k) != 0) {
    throw std::logic_error("the sources of a decode are not distinct");
  }

  std::vector<unsigned char> sources_to_targets;
  for (const int target : targets) {
    for (int source = 0; source < k; ++source) {
      unsigned char sum = 0;
      for (int j = 0; j < k; ++j) {
        sum ^= gf_mul(coefficient(k, target, j), sources_to_data[j * k + source]);
      }
      sources_to_targets.push_back(sum);
    }
  }
  ec_init_tables(k, static_cast<int>(targets.size()), sources_to_targets.data(), tables_.data());
}

void Transform::apply(std::span<const char* const> sources, std::span<char* const> targets,
                      std::size_t length) const {
  if (targets.empty()) return;
  // ISA-L's signatures lack const; it writes only to the targets' bytes.
  ec_encode_data(static_cast<int>(length), static_cast<int>(sources.size()),
                 static_cast<int>(targets.size()), const_cast<unsigned char*>(tables_.data()),
                 reinterpret_cast<unsigned char**>(const_cast<char**>(sources.data())),
                 reinterpret_cast<unsigned char**>(const_cast<char**>(targets.data())));
}

void reconstruct(int data_chunks, std::span<Bytes> chunks, std::span<const int> targets) {
  std::vector<int> sources;
  std::vector<const char*> inputs;
  for (int i = 0; i < std::ssize(chunks) && std::ssize(sources) < data_chunks; ++i) {
    if (chunks[i].empty()) continue;
    sources.push_back(i);
    inputs.push_back(chunks[i].data());
  }
  if (std::ssize(sources) < data_chunks) throw std::logic_error("too few chunks to decode");
  const Bytes& first = chunks[sources.front()];
  if (data_chunks == 1) {
    for (const int target : targets) chunks[target] = first;
    return;
  }

  std::vector<Buffer> buffers;
  std::vector<char*> outputs;
  outputs.reserve(targets.size());
  for (std::size_t i = 0; i < targets.size(); ++i) {
    outputs.push_back(buffers.emplace_back(first.size()).data());
  }
  Transform(sources, targets).apply(inputs, outputs, first.size());
  for (std::size_t i = 0; i < targets.size(); ++i) {
    chunks[targets[i]] = std::move(buffers[i]).freeze();
  }
}

}  // namespace farcache::coding
