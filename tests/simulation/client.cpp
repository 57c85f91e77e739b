#include "simulation/client.h"

namespace farcache::store::sim {
namespace {

Task<Result<StagedBlob>> stream_in(Process& process, BlobWriter& writer, std::string_view contents,
                                   Duration pause) {
  while (!contents.empty()) {
    const std::string_view piece =
        contents.substr(0, 1 + contents.size() / 3 + process.random() % 50'000);
    contents.remove_prefix(piece.size());
    FC_CO_TRY(co_await writer.append(Bytes::copy_of(piece)));
    if (pause > 0s) co_await process.sleep(pause);
  }
  co_return co_await writer.finish();
}

catalog::Object object_for(const Write& write, WallTime now) {
  return {.bucket = write.bucket,
          .key = write.key,
          .modified = now,
          .etag = write.etag,
          .size = write.contents.size(),
          .attributes = {.headers = {{"x-amz-meta-name", write.key}}, .tags = write.tags},
          .protection = write.protection};
}

Task<Result<Got>> read_out(Process& process, OpenObject open, ByteRange range, Duration pause) {
  Got got{open.object, range};
  while (open.reader) {
    FC_CO_ASSIGN(const std::vector<Bytes> pieces, co_await open.reader->next());
    if (pieces.empty()) break;
    for (const Bytes& piece : pieces) got.bytes += piece.view();
    if (pause > 0s) co_await process.sleep(pause);
  }
  if (open.reader) got.report = open.reader->report();
  co_return got;
}

ByteRange whole(const catalog::Object& object) { return {0, object.size}; }

}  // namespace

std::string contents_of(std::uint64_t seed, std::size_t size) {
  std::string bytes(size + sizeof seed, '\0');
  char* const data = bytes.data();
  for (std::size_t i = 0; i < size; i += sizeof seed) {
    seed = seed * 6364136223846793005U + 1442695040888963407U;
    std::memcpy(data + i, &seed, sizeof seed);
  }
  bytes.resize(size);
  return bytes;
}

Task<Result<>> put(Process& process, Write write) {
  FC_CO_TRY(co_await put_version(process, std::move(write)));
  co_return ok();
}

Task<Result<catalog::Changed>> put_version(Process& process, Write write) {
  const auto writer = process.store().new_blob(write.contents.size());
  FC_CO_ASSIGN(const StagedBlob staged,
               co_await stream_in(process, *writer, write.contents, write.pause));
  catalog::Object object = object_for(write, process.wall_time());
  object.parts.push_back({.blob = staged.blob});
  co_return co_await process.store().add_version(object, write.condition, staged.degraded);
}

Task<Result<>> put_in_parts(Process& process, Write write, bool complete) {
  catalog::Object object = object_for(write, process.wall_time());
  object.multipart = true;
  FC_CO_ASSIGN(const catalog::Upload upload,
               co_await process.store().create_upload(write.bucket, write.key, object.attributes));
  const std::string_view all = write.contents;
  const std::array halves{all.substr(0, all.size() / 2), all.substr(all.size() / 2)};
  for (const std::string_view half : halves) {
    const auto writer = process.store().new_blob(std::nullopt);
    FC_CO_ASSIGN(const StagedBlob staged, co_await stream_in(process, *writer, half, write.pause));
    object.parts.push_back(
        {.number = static_cast<int>(object.parts.size()) + 1, .blob = staged.blob});
    FC_CO_TRY(co_await process.store().put_part(upload.id, object.parts.back(), staged.degraded));
  }
  if (!complete) co_return ok();
  co_return co_await process.store().complete_upload(upload.id, object, write.condition);
}

Task<Result<Got>> get(Process& process, std::string key, RangeChooser choose, Duration pause) {
  FC_CO_ASSIGN(OpenObject open, co_await process.store().open_object(kBucket, key, choose,
                                                                     Freshness::kAsConfigured));
  const ByteRange range = *choose(*open.object);
  co_return co_await read_out(process, std::move(open), range, pause);
}

Task<Result<Got>> get(Process& process, std::string key) {
  return get(process, std::move(key), whole, 0s);
}

Task<Result<Got>> get_version(Process& process, std::string bucket, std::string key,
                              catalog::VersionId version) {
  const RangeChooser choose = whole;
  FC_CO_ASSIGN(OpenObject open, co_await process.store().open_version(bucket, key, version, choose,
                                                                      Freshness::kAsConfigured));
  const ByteRange range = whole(*open.object);
  co_return co_await read_out(process, std::move(open), range, 0s);
}

}  // namespace farcache::store::sim
