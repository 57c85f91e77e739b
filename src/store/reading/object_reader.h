#pragma once

#include <list>

#include "store/reading/read_ahead.h"
#include "store/reading/row_read.h"
#include "store/streams.h"

namespace farcache::store {

// Reads a range of an object row by row, with a window of rows fetched ahead.
class WindowedReader final : public ObjectReader {
 public:
  WindowedReader(Reading& reading, std::shared_ptr<const catalog::Object> object,
                 const WantedRange& wanted, std::shared_ptr<void> pin);

  // Begins to fetch without waiting, if memory is spare.
  void start_early(const Executor& executor);

  Task<Result<std::vector<Bytes>>> next() override;
  void stop_with(std::stop_token client) override { *client_ = std::move(client); }
  [[nodiscard]] ReadReport report() const override { return report_; }

 private:
  // Walks the rows of a range.
  class Cursor {
   public:
    Cursor(std::shared_ptr<const catalog::Object> object, ByteRange range);
    [[nodiscard]] bool done() const { return left_ == 0; }
    [[nodiscard]] RowRange current() const;
    void advance(std::uint64_t bytes);
    // Uses these locations for the rest of that blob.
    void refresh(std::shared_ptr<const catalog::Blob> blob) { refreshed_ = std::move(blob); }

   private:
    std::shared_ptr<const catalog::Object> object_;
    std::shared_ptr<const catalog::Blob> refreshed_;
    std::size_t part_ = 0;
    std::uint64_t offset_ = 0;  // Within the part.
    std::uint64_t left_ = 0;
  };

  struct Fetched {
    Result<RowRead> read;
    std::shared_ptr<const catalog::Blob> moved_blob;
    MemoryBudget::Lease lease;
  };
  static Task<Fetched> fetch(Reading& reading, RowRange wanted, MemoryBudget::Lease lease);

  void launch(const Executor& executor, const RowRange& wanted, MemoryBudget::Lease lease);
  void fill_window(const Executor& executor);
  [[nodiscard]] std::size_t window_rows(const Row& row);
  void survey_cache();
  std::vector<Bytes> hand_over(RowRead read);

  Reading& reading_;
  MemoryBudget& memory_;
  const std::shared_ptr<const catalog::Object> object_;
  const std::shared_ptr<void> pin_;
  const std::shared_ptr<std::stop_token> client_ = std::make_shared<std::stop_token>();
  Cursor cursor_;
  std::list<Future<Fetched>> window_;
  ReadAhead ahead_;
  MemoryBudget::Lease lease_;  // For the bytes that the caller has now.
  ReadReport report_;
  policy::ChunkSet first_chunks_;  // Of the first row, until that has been read.
};

}  // namespace farcache::store
