#include <gmock/gmock.h>

#include "sigv4/claim.h"
#include "sigv4/signer.h"

namespace farcache::sigv4 {
namespace {

using testing::EndsWith;

// The worked examples of Amazon's S3 API reference.
const Credentials kExample{"AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"};
constexpr const char* kExampleHost = "examplebucket.s3.amazonaws.com";
constexpr std::string_view kExampleTime = "20130524T000000Z";

TEST(Signer, MatchesTheReferenceForHeaders) {
  const SignedRequest request = sign({.method = "GET",
                                      .host = kExampleHost,
                                      .path = "/test.txt",
                                      .headers = {{"Range", " bytes=0-9 "}}},
                                     kExample, *parse_timestamp(kExampleTime));
  const Result<Claim> claim = parse_authorization(*find_value(request.headers, "authorization"));
  ASSERT_TRUE(claim);
  EXPECT_EQ(claim->access_key, kExample.access_key);
  EXPECT_EQ(claim->scope, "20130524/us-east-1/s3/aws4_request");
  EXPECT_EQ(claim->signature, "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
}

TEST(Signer, MatchesTheReferenceForUrls) {
  EXPECT_THAT(presign({.method = "GET", .host = kExampleHost, .path = "/test.txt"}, kExample,
                      *parse_timestamp(kExampleTime), std::chrono::days(1)),
              EndsWith("aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404"));
}

TEST(SigningKey, MatchesTheReferenceForChunks) {
  const SigningKey key(kExample.secret_key, "20130524/us-east-1/s3/aws4_request");
  const Digest signature = key.sign_chunk(
      kExampleTime, "4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9",
      sha256(std::string(65536, 'a')));
  EXPECT_EQ(signature.hex(), "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648");
}

TEST(Hmac, HashesALongKeyFirst) {  // RFC 4231, case 6.
  EXPECT_EQ(Hmac(std::string(131, '\xaa'))
                .of("Test Using Larger Than Block-Size Key - Hash Key First")
                .hex(),
            "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54");
}

TEST(Uri, QueriesAreSortedAsEncoded) {
  EXPECT_EQ(canonical_query(*parse_query("uploads&a=2&&a=1+1&a-b=%2b&a%7B=/&X-Amz-Signature=0")),
            "a=1%201&a=2&a%7B=%2F&a-b=%2B&uploads=");
}

TEST(Uri, AQueryKeepsItsDecodedPartsWhenMoved) {
  std::optional<Query> parsed = Query::parse("%61=%2f%2F&b=c=d&%65");
  ASSERT_TRUE(parsed);
  const Query query = std::move(*parsed);
  parsed.reset();
  EXPECT_EQ(Pairs(query.begin(), query.end()), (Pairs{{"a", "//"}, {"b", "c=d"}, {"e", ""}}));
  EXPECT_EQ(canonical_query(query), "a=%2F%2F&b=c%3Dd&e=");
  for (const char* broken : {"a=%", "%4=1", "a=%4&1", "a=%g0"}) EXPECT_FALSE(Query::parse(broken));
}

TEST(Digest, MatchesOnlyItsOwnLowerCaseHex) {
  EXPECT_TRUE(sha256("").matches_hex(kEmptyPayloadHash));
  EXPECT_FALSE(sha256("").matches_hex(kEmptyPayloadHash.substr(0, 63)));
  for (std::size_t place = 0; place < kEmptyPayloadHash.size(); ++place) {
    std::string other(kEmptyPayloadHash);
    other[place] ^= 0x20;
    EXPECT_FALSE(sha256("").matches_hex(other)) << other;
  }
}

TEST(CanonicalValue, HasSingleSpacesOnlyBetweenWords) {
  std::string text = "name:";
  append_canonical_value(text, " \ta \t b\tc  ");
  append_canonical_value(text, "  ");
  EXPECT_EQ(text, "name:a b c");
}

TEST(Uri, PathsAreDecodedOnce) {
  EXPECT_EQ(encode_path("/a b/../+%~"), "/a%20b/../%2B%25~");
  EXPECT_EQ(decode_path("/a+%2525"), "/a+%25");
  for (const char* broken : {"%", "%4", "%4g", "%-1", "%+1"}) EXPECT_FALSE(decode_path(broken));
}

TEST(Timestamp, RefusesWhatIsNoTime) {
  for (const char* text : {"", "20130230T000000Z", "20130524T240000Z", "20130524T000000",
                           "+0130524T000000Z", "99991231T235960Z"}) {
    EXPECT_FALSE(parse_timestamp(text)) << text;
  }
}

TEST(Claim, AnAccessKeyMayHoldSlashes) {
  const auto claim = parse_authorization(
      "AWS4-HMAC-SHA256 Credential=a/b/20130524//s3/aws4_request,SignedHeaders=host,Signature=0");
  ASSERT_TRUE(claim);
  EXPECT_EQ(claim->access_key, "a/b");
}

TEST(Claim, SignedHeadersAreSortedDistinctAndIncludeTheHost) {
  for (const std::string names : {"", "date", "host;host", "host;date", ";host"}) {
    EXPECT_TRUE(parse_authorization("AWS4-HMAC-SHA256 Credential=a/20130524/r/s3/aws4_request,"
                                    "Signature=0,SignedHeaders=" +
                                    names)
                    .is(Code::kInvalid))
        << names;
  }
}

}  // namespace
}  // namespace farcache::sigv4
