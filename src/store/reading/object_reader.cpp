#include "store/reading/object_reader.h"

#include "store/reading/estimates.h"
#include "store/reading/range_read.h"

namespace farcache::store {
namespace {

// The report's counts stop here, so that a huge object's first byte is not held up.
constexpr std::size_t kMostRowsSurveyed = 1024;

}  // namespace

WindowedReader::Cursor::Cursor(std::shared_ptr<const catalog::Object> object, ByteRange range)
    : object_(std::move(object)), left_(range.end()) {
  advance(range.offset);
}

RowRange WindowedReader::Cursor::current() const {
  const catalog::Blob& blob = object_->parts[part_].blob;
  const bool refreshed = refreshed_ && refreshed_->id == blob.id;
  Row row{refreshed ? refreshed_ : std::shared_ptr<const catalog::Blob>(object_, &blob),
          static_cast<std::uint32_t>(offset_ / blob.full_row_size())};
  const std::uint64_t start = offset_ % blob.full_row_size();
  const std::uint64_t length = std::min(left_, row.size() - start);
  return {std::move(row), {start, length}};
}

void WindowedReader::Cursor::advance(std::uint64_t bytes) {
  left_ -= bytes;
  offset_ += bytes;
  while (left_ > 0 && offset_ >= object_->parts.at(part_).blob.size) {
    offset_ -= object_->parts[part_++].blob.size;
  }
}

WindowedReader::WindowedReader(Reading& reading, std::shared_ptr<const catalog::Object> object,
                               const WantedRange& wanted, std::shared_ptr<void> pin)
    : reading_(reading),
      memory_(wanted.is_for_guest ? reading.guest_memory : reading.memory),
      object_(std::move(object)),
      pin_(std::move(pin)),
      cursor_(object_, wanted),
      ahead_(wanted, reading.options.read_ahead) {}

// Maintenance moves chunks without telling frontends, so damage may only mean stale locations.
Task<WindowedReader::Fetched> WindowedReader::fetch(Reading& reading, RowRange wanted,
                                                    MemoryBudget::Lease lease) {
  Fetched fetched{.lease = std::move(lease)};
  fetched.read = co_await read_row(reading, wanted);
  for (int tries = 0; !fetched.read && tries < 2 && !wanted.abandoned(); ++tries) {
    auto stored = co_await reading.cluster.ask(
        [&] { return reading.cluster.catalog->blobs().find(wanted.row.blob->id); });
    if (!stored) break;
    // The first failure may be that of a shared fetch which began with older locations.
    const bool moved = stored->blob.locations != wanted.row.blob->locations;
    if (!moved && !fetched.read.is(Code::kCorrupt)) break;
    fetched.moved_blob = std::make_shared<const catalog::Blob>(std::move(stored->blob));
    wanted.row.blob = fetched.moved_blob;
    fetched.read = co_await read_row(reading, wanted);
  }
  co_return fetched;
}

void WindowedReader::launch(const Executor& executor, const RowRange& wanted,
                            MemoryBudget::Lease lease) {
  RowRange watched = wanted;
  watched.abandoned = [client = std::weak_ptr(client_)] {
    const auto token = client.lock();
    return !token || token->stop_requested();
  };
  window_.push_back(reading_.cluster.tasks.start(
      executor, fetch(reading_, std::move(watched), std::move(lease))));
  ahead_.note_begun(wanted.memory_needed());
  cursor_.advance(wanted.range.length);
}

std::size_t WindowedReader::window_rows(const Row& row) {
  const Estimates estimates(reading_, row, 0, Estimates::Purpose::kCaching);
  const float round_trip_ms =
      policy::latency_curve(estimates.view(), reading_.options.mode).front();
  return ahead_.window_rows(row.blob->full_row_size(), from_ms(round_trip_ms),
                            reading_.cluster.runtime.now());
}

void WindowedReader::fill_window(const Executor& executor) {
  if (cursor_.done()) return;
  const std::size_t rows = window_rows(cursor_.current().row);
  while (!cursor_.done() && window_.size() < rows) {
    const RowRange wanted = cursor_.current();
    const auto cached = reading_.cache.in_memory(wanted.row.cache_key());
    if (window_.empty() && cached && cached->whole_in_memory()) return;
    if (!ahead_.allows(wanted.memory_needed())) return;
    std::optional<MemoryBudget::Lease> lease = memory_.try_acquire_spare(wanted.memory_needed());
    if (!lease) return;
    launch(executor, wanted, std::move(*lease));
  }
}

void WindowedReader::start_early(const Executor& executor) {
  survey_cache();
  fill_window(executor);
}

// Counts the first row's chunks, and what the cache has of the others.
void WindowedReader::survey_cache() {
  if (report_.chunks > 0) return;
  Cursor ahead = cursor_;
  for (std::size_t count = 0; !ahead.done() && count < kMostRowsSurveyed; ++count) {
    const RowRange wanted = ahead.current();
    const policy::ChunkSet touched = wanted.chunks();
    report_.chunks += touched.count();
    if (count == 0) {
      first_chunks_ = touched;
    } else {
      report_.cached_chunks += (held_of_range(reading_, wanted) & touched).count();
    }
    ahead.advance(wanted.range.length);
  }
}

std::vector<Bytes> WindowedReader::hand_over(RowRead read) {
  if (first_chunks_.any()) {
    report_.cached_chunks += (read.sources.any() & std::exchange(first_chunks_, {})).count();
    report_.decoded = read.decoded;
  }
  std::uint64_t bytes = 0;
  for (const Bytes& piece : read.bytes) bytes += piece.size();
  ahead_.note_handed_over(bytes);
  return std::move(read.bytes);
}

Task<Result<std::vector<Bytes>>> WindowedReader::next() {
  survey_cache();
  ahead_.note_consumed();
  const Executor executor = co_await this_executor;
  if (window_.empty()) {
    if (cursor_.done()) {
      lease_ = {};
      co_return std::vector<Bytes>();
    }
    const RowRange wanted = cursor_.current();
    if (std::optional<RowRead> hit = read_from_memory(reading_, wanted)) {
      lease_ = {};
      cursor_.advance(wanted.range.length);
      fill_window(executor);
      co_return hand_over(std::move(*hit));
    }
    // A read that is under way keeps its memory, so that it is not cut off by newer requests.
    if (!lease_.covers(wanted.memory_needed())) {
      lease_ = {};
      FC_CO_ASSIGN(lease_, co_await memory_.acquire(wanted.memory_needed()));
    }
    launch(executor, wanted, std::move(lease_));
  }
  lease_ = {};
  const Future<Fetched> first = std::move(window_.front());
  window_.pop_front();
  fill_window(executor);
  Fetched fetched = co_await first.take();

  lease_ = std::move(fetched.lease);
  if (fetched.moved_blob) cursor_.refresh(fetched.moved_blob);
  if (!fetched.read || fetched.moved_blob || fetched.read->met_damage) {
    reading_.known.drop(ObjectName(object_->bucket, object_->key));
  }
  if (fetched.read.is(Code::kConflict))
    co_return fail(Code::kUnavailable, fetched.read.error().message);
  if (!fetched.read) {
    reading_.count_reads([](ReadCounters& counters) { ++counters.failures; });
    co_return fail(fetched.read.error());
  }
  if (!cursor_.done()) ahead_.note_fetched(reading_.cluster.runtime.now());
  co_return hand_over(std::move(*fetched.read));
}

}  // namespace farcache::store
