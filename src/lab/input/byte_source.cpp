#include "lab/input/byte_source.h"

#include <cerrno>
#include <system_error>

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zstd.h>

#define ZLIB_CONST
#include <zlib.h>

#include "base/descriptor.h"

namespace farcache::lab {
namespace {

auto system_failure() { return fail(Code::kInvalid, errno_text()); }

class FileSource final : public ByteSource {
 public:
  explicit FileSource(int descriptor) : descriptor_(descriptor) {
    struct stat status{};
    if (fstat(descriptor, &status) == 0) length_ = static_cast<double>(status.st_size);
  }
  ~FileSource() override { close(descriptor_); }

  Result<std::size_t> read(std::span<char> into) override {
    ssize_t count = 0;
    while ((count = ::read(descriptor_, into.data(), into.size())) < 0) {
      if (errno != EINTR) return system_failure();
    }
    position_ += static_cast<double>(count);
    return count;
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return length_ > 0 ? std::optional(position_ / length_) : std::nullopt;
  }

 private:
  int descriptor_;
  double length_ = 0;
  double position_ = 0;
};

class Gzip final : public Codec {
 public:
  Gzip() { inflateInit2(&stream_, MAX_WBITS + 16); }
  ~Gzip() override { inflateEnd(&stream_); }

  Result<bool> convert(std::string_view& from, std::span<char>& into) override {
    if (ended_ && from.empty()) return true;
    if (ended_) inflateReset(&stream_);  // Joined files make one stream.
    stream_.next_in = reinterpret_cast<const Bytef*>(from.data());
    stream_.avail_in = static_cast<uInt>(from.size());
    stream_.next_out = reinterpret_cast<Bytef*>(into.data());
    stream_.avail_out = static_cast<uInt>(into.size());
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      return fail(Code::kInvalid, "the gzip data is damaged");
    }
    from.remove_prefix(from.size() - stream_.avail_in);
    into = into.last(stream_.avail_out);
    return ended_ = status == Z_STREAM_END;
  }

 private:
  z_stream stream_{};
  bool ended_ = false;
};

class Zstd final : public Codec {
 public:
  ~Zstd() override { ZSTD_freeDCtx(context_); }

  Result<bool> convert(std::string_view& from, std::span<char>& into) override {
    if (ended_ && from.empty()) return true;
    ZSTD_inBuffer in{from.data(), from.size(), 0};
    ZSTD_outBuffer out{into.data(), into.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context_, &out, &in);
    if (ZSTD_isError(status) != 0) {
      return fail(Code::kInvalid,
                  std::string("cannot decompress the zstd data: ") + ZSTD_getErrorName(status));
    }
    from.remove_prefix(in.pos);
    into = into.subspan(out.pos);
    return ended_ = status == 0;
  }

 private:
  ZSTD_DCtx* context_ = ZSTD_createDCtx();
  bool ended_ = false;
};

class Utf16 final : public Codec {
 public:
  explicit Utf16(const char* encoding) : converter_(iconv_open("UTF-8", encoding)) {}
  ~Utf16() override { iconv_close(converter_); }

  Result<bool> convert(std::string_view& from, std::span<char>& into) override {
    if (from.empty()) return true;
    char* in = const_cast<char*>(from.data());  // iconv does not write to it.
    char* out = into.data();
    std::size_t in_left = from.size();
    std::size_t out_left = into.size();
    const bool stopped = iconv(converter_, &in, &in_left, &out, &out_left) == std::size_t(-1);
    if (stopped && errno != E2BIG && errno != EINVAL) {
      return fail(Code::kInvalid, "the UTF-16 text is damaged");
    }
    from.remove_prefix(from.size() - in_left);
    into = into.last(out_left);
    return from.empty();
  }

 private:
  iconv_t converter_;
};

}  // namespace

Result<std::unique_ptr<ByteSource>> open_file(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return system_failure();
  return std::make_unique<FileSource>(descriptor);
}

std::unique_ptr<Codec> decompressor_for(std::string_view head) {
  if (head.starts_with("\x1f\x8b\x08")) return std::make_unique<Gzip>();
  // pzstd starts with a skippable frame.
  if (head.starts_with("\x28\xb5\x2f\xfd") || head.starts_with("\x50\x2a\x4d\x18")) {
    return std::make_unique<Zstd>();
  }
  return nullptr;
}

std::unique_ptr<Codec> utf16_decoder_for(std::string_view head) {
  // Without a byte-order mark, every other byte of a header or a number is zero.
  const auto zeros_from = [&](std::size_t first) {
    return head.size() >= 4 && head[first] == 0 && head[first + 2] == 0 && head[1 - first] != 0 &&
           head[3 - first] != 0;
  };
  if (head.starts_with("\xff\xfe") || zeros_from(1)) return std::make_unique<Utf16>("UTF-16LE");
  if (head.starts_with("\xfe\xff") || zeros_from(0)) return std::make_unique<Utf16>("UTF-16BE");
  return nullptr;
}

}  // namespace farcache::lab
