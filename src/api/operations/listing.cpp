// The listings of a bucket: objects in three forms, and unfinished uploads.
#include "api/access/guests.h"
#include "api/limits.h"
#include "api/names.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

using ObjectPage = catalog::Page<catalog::ObjectSummary>;

// The parameters and elements that all listings share.
class Listing {
 public:
  static Outcome<Listing> parse(const Call& call, std::string_view root,
                                std::string_view limit_name, std::string_view marker_name) {
    Listing listing(root);
    const auto encoding = call.parameter("encoding-type");
    if (encoding && encoding != "url") {
      return refuse(S3Code::kInvalidArgument, "the only encoding-type is url");
    }
    listing.url_encoded_ = encoding.has_value();
    catalog::ListQuery& query = listing.query;
    query.bucket = call.bucket;
    query.prefix = call.parameter("prefix").value_or("");
    query.delimiter = call.parameter("delimiter").value_or("");
    query.after_key = call.parameter(marker_name).value_or("");
    FC_ASSIGN(query.limit, parse_count(limit_name, call.parameter(limit_name), kMaxPageSize));
    for (const std::string* text : {&query.prefix, &query.delimiter, &query.after_key}) {
      if (!listing.url_encoded_ && !fits_in_xml(*text)) {
        return refuse(S3Code::kInvalidArgument, "XML cannot carry " + quote(*text));
      }
    }
    return listing;
  }

  XmlWriter& key(std::string_view name, std::string_view value) {
    return url_encoded_ ? xml.text(name, sigv4::encode_path(value)) : xml.text(name, value);
  }

  // boto3 asks ListObjects V1 to encode, but does not decode its Prefix. So that one is encoded
  // only if a client that does decode it would otherwise get it wrong, or XML cannot carry it.
  void lenient_prefix() {
    const auto needs_encoding = [](char c) {
      return c == '%' || c == '+' || (static_cast<unsigned char>(c) < ' ' && c != '\n');
    };
    if (is_utf8(query.prefix) && std::ranges::none_of(query.prefix, needs_encoding)) {
      xml.text("Prefix", query.prefix);
    } else {
      key("Prefix", query.prefix);
    }
  }

  // All but the prefix, the markers and the entries.
  template <typename Entry>
  void describe(const catalog::Page<Entry>& page, std::string_view limit_element) {
    if (!query.delimiter.empty()) key("Delimiter", query.delimiter);
    if (url_encoded_) xml.text("EncodingType", "url");
    xml.number(limit_element, query.limit).flag("IsTruncated", page.truncated);
  }

  void common_prefixes(const std::vector<std::string>& prefixes) {
    for (const std::string& prefix : prefixes) {
      xml.open("CommonPrefixes");
      key("Prefix", prefix).close();
    }
  }

  void objects(const ObjectPage& page, bool with_owner) {
    for (const catalog::ObjectSummary& object : page.entries) {
      xml.open("Contents");
      key("Key", object.key);
      xml.time("LastModified", object.modified).etag(object.etag).number("Size", object.size);
      if (with_owner) xml.owner();
      xml.text("StorageClass", "STANDARD").close();
    }
    common_prefixes(page.common_prefixes);
  }

  void versions(const catalog::Page<catalog::VersionSummary>& page) {
    for (const catalog::VersionSummary& entry : page.entries) {
      const bool is_marker = entry.version.is_marker;
      xml.open(is_marker ? "DeleteMarker" : "Version");
      key("Key", entry.key).text("VersionId", entry.version.id_as_text());
      xml.flag("IsLatest", entry.is_latest).time("LastModified", entry.modified);
      if (!is_marker) xml.etag(entry.etag).number("Size", entry.size);
      xml.owner();
      if (!is_marker) xml.text("StorageClass", "STANDARD");
      xml.close();
    }
    common_prefixes(page.common_prefixes);
  }

  catalog::ListQuery query;
  XmlWriter xml;

 private:
  explicit Listing(std::string_view root) : xml(root) {}

  bool url_encoded_ = false;
};

// Fetches a page of objects or versions, and writes what all three forms say about it.
template <typename Page>
Task<Outcome<Page>> fetch_page(Call& call, Listing& listing,
                               Task<Result<Page>> (store::Store::*list)(catalog::ListQuery)) {
  Page page;
  if (listing.query.limit == 0) {
    FC_CO_TRY(co_await call.find_bucket());
  } else {
    FC_CO_ASSIGN(page, co_await (call.store.*list)(listing.query));
  }
  if (call.is_guest) FC_CO_TRY(co_await confirm_guest_listing(call));
  listing.xml.text("Name", call.bucket);
  listing.describe(page, "MaxKeys");
  co_return page;
}

Task<Outcome<>> list_objects_v1(Call& call) {
  FC_CO_ASSIGN(Listing listing, Listing::parse(call, "ListBucketResult", "max-keys", "marker"));
  FC_CO_ASSIGN(const ObjectPage page,
               co_await fetch_page(call, listing, &store::Store::list_objects));
  listing.lenient_prefix();
  listing.key("Marker", listing.query.after_key);
  if (page.truncated) listing.key("NextMarker", page.last_key);
  listing.objects(page, true);
  co_return co_await call.reply(listing.xml);
}

Task<Outcome<>> list_objects_v2(Call& call) {
  call.record.operation = "ListObjectsV2";
  FC_CO_ASSIGN(Listing listing,
               Listing::parse(call, "ListBucketResult", "max-keys", "start-after"));
  const std::string start_after = listing.query.after_key;
  const auto token = call.parameter("continuation-token");
  if (token && !token->empty()) {
    const auto last_key = from_hex(*token);
    if (!last_key) {
      co_return refuse(S3Code::kInvalidArgument, "the continuation token is not from a listing");
    }
    listing.query.after_key = *last_key;
  }
  FC_CO_ASSIGN(const ObjectPage page,
               co_await fetch_page(call, listing, &store::Store::list_objects));
  listing.key("Prefix", listing.query.prefix);
  if (!start_after.empty()) listing.key("StartAfter", start_after);
  if (token) listing.xml.text("ContinuationToken", *token);
  if (page.truncated) listing.xml.text("NextContinuationToken", to_hex(page.last_key));
  listing.xml.number("KeyCount", page.entries.size() + page.common_prefixes.size());
  listing.objects(page, to_lower(call.parameter("fetch-owner").value_or("")) == "true");
  co_return co_await call.reply(listing.xml);
}

}  // namespace

Task<Outcome<>> list_objects(Call& call) {
  return call.parameter("list-type") == "2" ? list_objects_v2(call) : list_objects_v1(call);
}

Task<Outcome<>> list_object_versions(Call& call) {
  FC_CO_ASSIGN(Listing listing,
               Listing::parse(call, "ListVersionsResult", "max-keys", "key-marker"));
  const std::string_view version_marker = call.parameter("version-id-marker").value_or("");
  if (!version_marker.empty()) {
    FC_CO_ASSIGN(listing.query.after_version, parse_version(version_marker));
  }
  FC_CO_ASSIGN(const auto page, co_await fetch_page(call, listing, &store::Store::list_versions));
  listing.key("Prefix", listing.query.prefix);
  listing.key("KeyMarker", listing.query.after_key).text("VersionIdMarker", version_marker);
  if (page.truncated) {
    const bool ends_on_version = !page.entries.empty() && page.entries.back().key == page.last_key;
    listing.key("NextKeyMarker", page.last_key);
    listing.xml.text("NextVersionIdMarker",
                     ends_on_version ? page.entries.back().version.id_as_text() : "null");
  }
  listing.versions(page);
  co_return co_await call.reply(listing.xml);
}

Task<Outcome<>> list_uploads(Call& call) {
  FC_CO_ASSIGN(Listing listing,
               Listing::parse(call, "ListMultipartUploadsResult", "max-uploads", "key-marker"));
  catalog::ListQuery& query = listing.query;
  if (!query.after_key.empty()) {
    query.after_upload_id = call.parameter("upload-id-marker").value_or("");
  }
  catalog::Page<catalog::Upload> page;
  if (query.limit == 0) {
    FC_CO_TRY(co_await call.find_bucket());
  } else {
    FC_CO_ASSIGN(page, co_await call.store.list_uploads(query));
  }

  XmlWriter& xml = listing.xml;
  xml.text("Bucket", call.bucket);
  listing.describe(page, "MaxUploads");
  listing.key("Prefix", query.prefix);
  listing.key("KeyMarker", query.after_key);
  xml.text("UploadIdMarker", sigv4::encode_component(query.after_upload_id));
  const bool ends_on_upload = !page.entries.empty() && page.entries.back().key == page.last_key;
  listing.key("NextKeyMarker", page.last_key);
  xml.text("NextUploadIdMarker", ends_on_upload ? page.entries.back().id : "");
  for (const catalog::Upload& upload : page.entries) {
    xml.open("Upload");
    listing.key("Key", upload.key).text("UploadId", upload.id).time("Initiated", upload.initiated);
    describe_upload(upload, xml);
    xml.close();
  }
  listing.common_prefixes(page.common_prefixes);
  co_return co_await call.reply(xml);
}

}  // namespace farcache::api
