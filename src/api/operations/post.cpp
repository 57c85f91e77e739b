// PostObject: an upload from an HTML form, under a policy that a key has signed.
#include <fmt/core.h>

#include "api/access/acl.h"
#include "api/auth/authenticate.h"
#include "api/form/form_parser.h"
#include "api/form/form_policy.h"
#include "api/names.h"
#include "api/operations/operations.h"
#include "api/operations/staging.h"
#include "api/tags.h"
#include "base/split.h"

namespace farcache::api {
namespace {

constexpr std::size_t kFieldsReadSize = 8 * kKiB;
constexpr std::size_t kFileReadSize = 64 * kKiB;

// Only the policy is signed, so a header must not seem to have a say.
Outcome<> check_form_headers(const Call& call) {
  if (is_signed_request(call))
    return refuse(S3Code::kInvalidArgument, "a form is signed in its fields alone");
  for (const char* name : {"content-md5", "if-match", "if-none-match"}) {
    if (call.request.header(name))
      return refuse(S3Code::kNotImplemented,
                    "a form gives " + quote(name) + " as a field, not as a header");
  }
  return check_amz_headers_are_signed(call.request, "");
}

Task<Outcome<>> receive_fields(Call& call, FormParser& parser) {
  Buffer input(kFieldsReadSize);
  while (!parser.reached_file()) {
    FC_CO_ASSIGN(const std::size_t count, co_await read_body(call, input.span()));
    FC_CO_TRY(count == 0 ? parser.finish() : parser.feed(input.view().substr(0, count)));
  }
  co_return accepted();
}

// With the file's name put in, and the bucket of the URL among them.
Outcome<sigv4::Pairs> effective_fields(const Call& call, const FormParser& parser) {
  constexpr std::string_view kVariable = "${filename}";
  const std::string filename = parser.filename();
  sigv4::Pairs fields = parser.fields();
  std::size_t added = 0;
  for (auto& [name, value] : fields) {
    for (std::size_t at = value.find(kVariable); at != std::string::npos;
         at = value.find(kVariable, at + filename.size())) {
      added += filename.size();
      if (added > kMaxFormFieldsSize)
        return refuse(S3Code::kMaxPostPreDataLengthExceededError,
                      "the file's name makes the fields too long");
      value.replace(at, kVariable.size(), filename);
    }
  }
  const auto bucket = sigv4::find_value(fields, "bucket");
  if (bucket && bucket != call.bucket)
    return refuse(S3Code::kAccessDenied, "the form is for another bucket than its URL");
  if (!bucket) fields.emplace_back("bucket", call.bucket);
  return fields;
}

Outcome<std::string> tagging_header(std::string_view document) {
  FC_ASSIGN(const XmlNode root, parse_xml(document, "Tagging"));
  FC_ASSIGN(const catalog::TextMap tags, tags_in(root));
  std::string header;
  for (const auto& [key, value] : tags) {
    header += fmt::format("{}{}={}", header.empty() ? "" : "&", sigv4::encode_component(key),
                          sigv4::encode_component(value));
  }
  return header;
}

// From here on the call reads as a PUT with those headers.
Outcome<> adopt_fields(Call& call, const sigv4::Pairs& fields) {
  for (auto [name, value] : fields) {
    if (value.empty() && !name.starts_with("x-amz-meta-")) continue;
    if (name == "acl") name = kAclHeader;
    if (name == "tagging") {
      name = "x-amz-tagging";
      FC_ASSIGN(value, tagging_header(value));
    }
    if (call.header(name))
      return refuse(S3Code::kInvalidArgument, "the form gives " + quote(name) + " twice");
    call.parameter_headers.emplace_back(std::move(name), std::move(value));
  }
  return check_features(call);
}

// The bytes of the file. It reports their end only once the whole form has proved good.
class FormFile {
 public:
  FormFile(Call& call, FormParser& parser, const FormPolicy& policy)
      : call_(call), parser_(parser), policy_(policy) {}

  Task<Outcome<std::size_t>> read(std::span<char> into) {
    std::size_t count = parser_.take_file_bytes(into);
    while (count == 0) {
      const std::span<char> input = into.first(std::min(into.size(), kFileReadSize));
      FC_CO_ASSIGN(const std::size_t received, co_await read_body(call_, input));
      if (received == 0) break;
      FC_CO_TRY(parser_.feed({input.data(), received}));
      count = parser_.take_file_bytes(into);
    }
    size_ += count;
    FC_CO_TRY(check_at_least(size_));
    if (count > 0) co_return count;
    FC_CO_TRY(parser_.finish());
    if (size_ >= policy_.min_size) co_return 0;
    co_return refuse(S3Code::kEntityTooSmall,
                     fmt::format("the file has {} bytes, and the policy asks for at least {}",
                                 size_, policy_.min_size));
  }

  [[nodiscard]] Outcome<> check_at_least(std::uint64_t size) const {
    if (size <= policy_.max_size) return accepted();
    return refuse(
        S3Code::kEntityTooLarge,
        fmt::format("the file has more than the {} bytes that are allowed", policy_.max_size));
  }

 private:
  Call& call_;
  FormParser& parser_;
  const FormPolicy& policy_;
  std::uint64_t size_ = 0;
};

// Empty if there is none.
Outcome<std::string_view> redirect_of(const Call& call) {
  const std::string_view url =
      call.header("success_action_redirect").value_or(call.header("redirect").value_or(""));
  const std::string lower = to_lower(url);
  if (url.empty() || lower.starts_with("http://") || lower.starts_with("https://")) return url;
  return refuse(S3Code::kInvalidArgument,
                "a redirect is an http or https URL, unlike " + quote(url));
}

Task<Outcome<>> reply_posted(Call& call, std::string_view redirect, const std::string& etag) {
  if (!redirect.empty()) {
    const std::string_view page = redirect.substr(0, redirect.find('#'));
    call.add_header("Location", fmt::format("{}{}bucket={}&key={}&etag=%22{}%22{}", page,
                                            page.find('?') == std::string_view::npos ? '?' : '&',
                                            call.bucket, sigv4::encode_component(call.key), etag,
                                            redirect.substr(page.size())));
    return call.reply(303);
  }
  const std::string location = call.object_url();
  call.add_header("Location", location);
  const auto status = call.header("success_action_status");
  if (status != "201") return call.reply(status == "200" ? 200 : 204);
  XmlWriter xml("PostResponse");
  xml.text("Location", location).text("Bucket", call.bucket).text("Key", call.key).etag(etag);
  return call.reply_xml(xml.finish(), 201);
}

}  // namespace

Task<Outcome<>> post_object(Call& call) {
  FC_CO_ASSIGN(const std::string boundary,
               form_boundary(call.request.header("content-type").value_or("")));
  FC_CO_TRY(check_form_headers(call));
  FormParser parser(boundary);
  FC_CO_TRY(co_await receive_fields(call, parser));
  FC_CO_TRY(authenticate_form(call, parser.fields()));
  FC_CO_TRY(authorize_caller(call));
  FC_CO_ASSIGN(const FormPolicy policy,
               FormPolicy::parse(sigv4::find_value(parser.fields(), "policy").value_or("")));
  FC_CO_ASSIGN(const sigv4::Pairs fields, effective_fields(call, parser));
  call.key = sigv4::find_value(fields, "key").value_or("");
  if (call.key.empty())
    co_return refuse(S3Code::kInvalidArgument, "a form needs a key, in a field before its file");
  FC_CO_TRY(check_key(call.key));
  FC_CO_TRY(policy.check(fields, call.shared.runtime.wall_time()));
  FC_CO_TRY(adopt_fields(call, fields));
  FC_CO_ASSIGN(const std::string_view redirect, redirect_of(call));

  FormFile file(call, parser, policy);
  const std::uint64_t length = call.request.content_length.value_or(0);
  FC_CO_TRY(file.check_at_least(length - std::min(length, kMaxFormFieldsSize)));
  Declaration declared;
  declared.source = [&file](std::span<char> into) { return file.read(into); };
  FC_CO_TRY(read_digests(call, declared));
  call.exchange.leave_guests();
  FC_CO_ASSIGN(const std::string etag, co_await store_upload(call, declared));
  co_return co_await reply_posted(call, redirect, etag);
}

}  // namespace farcache::api
