#include "catalog/encoding.h"

#include <random>

#include "unit/catalog/fixture.h"

namespace farcache::catalog {
namespace {

Object pinned_object() {
  Blob blob = new_blob();
  blob.id = *Id::parse("000102030405060708090a0b0c0d0e0f");
  Object object = object_of("k", blob);
  object.attributes = {{{"h", "1"}}, {{"t", "2"}}, "A", "T", "C"};
  return object;
}

// Stores written by earlier releases hold these very bytes.
TEST(Encoding, IsPinned) {
  const Object object = pinned_object();
  const std::string shape =
      "000102030405060708090a0b0c0d0e0f"
      "b817"
      "02"
      "01"
      "8008";
  const std::string part = "01" + shape +
                           "027065"
                           "027063"
                           "07";
  const std::string attributes =
      "0101680131"
      "0101740132"
      "0141"
      "0154"
      "0143";
  EXPECT_EQ(to_hex(encode(object)),
            "016f"
            "0162"
            "016b"
            "09"
            "0165"
            "b817"
            "00" +
                attributes + "01" + part);
  EXPECT_EQ(to_hex(encode(object.parts[0])), "0170" + part);
  EXPECT_EQ(to_hex(encode(object.parts[0].blob)), "016c" + shape + "06010203ac020001");
  EXPECT_EQ(to_hex(encode(Bucket{"b", 0, at(300), {{"s", "v"}}})), "01620162ac020101730176");
  EXPECT_EQ(to_hex(encode(Upload{"u", "b", "k", at(1), object.attributes})),
            "017501750162016b01" + attributes);
  EXPECT_EQ(subject_of("b", "k").hex(), "710800c9e207017de17bae08517e6f4b");
}

// A release that knows no rows must refuse them, and not give their bytes in the wrong order.
TEST(Encoding, RowsTakeVersionTwoAndWholeBlocks) {
  Object object = pinned_object();
  Blob& blob = object.parts[0].blob;
  blob.chunk_size = 32768;
  blob.rows = 2;
  blob.locations = {1, 2, 3};
  EXPECT_EQ(to_hex(encode(blob)),
            "026c000102030405060708090a0b0c0d0e0f"
            "b8170201808002"
            "0200"
            "03010203");
  EXPECT_EQ(decode<Blob>(encode(blob)).value(), blob);
  EXPECT_EQ(encode(object)[0], 2);
  EXPECT_EQ(decode<Object>(encode(object)).value().parts[0].blob.rows, 2);
  for (const int rows : {0, 3, 4, 65}) {
    blob.rows = rows;
    EXPECT_EQ(code_of(validate(object)), Code::kInvalid) << rows;
    EXPECT_EQ(code_of(decode<Blob>(encode(blob))), Code::kCorrupt) << rows;
  }
}

TEST(Encoding, AnEncryptedBlobTakesVersionTwo) {
  Object object = pinned_object();
  Blob& blob = object.parts[0].blob;
  blob.encrypted = true;
  EXPECT_EQ(encode(object)[0], 2);
  EXPECT_EQ(decode<Blob>(encode(blob)).value(), blob);
  EXPECT_TRUE(decode<Object>(encode(object)).value().parts[0].blob.encrypted);
}

TEST(Encoding, VersionsLocksAndRulesArePinned) {
  const Id rank = Id::of(2, 9);
  const Object marker{
      .bucket = "b",
      .key = "k",
      .modified = at(9),
      .version = {rank, true, true},
      .protection = {RetentionMode::kCompliance, {at(7), Duration(5)}, LegalHold::kOff}};
  EXPECT_EQ(to_hex(encode(marker)),
            "036f0162016b09000000"
            "0000000000"
            "00" +
                rank.hex() +
                "0101"
                "02070501");
  EXPECT_EQ(decode<Object>(encode(marker)).value(), marker);
  EXPECT_EQ(record_of(marker).subject, subject_of("/" + rank.hex() + "/b", "k"));

  const LifecycleRule rule{"r",
                           true,
                           LifecycleRule::Form::kConjunction,
                           "p",
                           {{"t", "v"}},
                           3,
                           std::nullopt,
                           4,
                           Moment{at(7), Duration(5)},
                           false,
                           6,
                           8,
                           9};
  const Bucket bucket{
      "b", 0, at(1), {}, Versioning::kEnabled, true, {RetentionMode::kGovernance, 3, true}, {rule}};
  EXPECT_EQ(to_hex(encode(bucket)),
            "036201620100"
            "0101010301"
            "01"
            "01720102"
            "010170"
            "0101740176"
            "010300"
            "04"
            "010705"
            "0100"
            "060809");
  EXPECT_EQ(decode<Bucket>(encode(bucket)).value(), bucket);

  const Upload upload{"u", "b", "k", at(1), {}, marker.protection};
  EXPECT_EQ(decode<Upload>(encode(upload)).value(), upload);
}

TEST(Encoding, APublicAclTakesVersionFour) {
  Object object = pinned_object();
  object.attributes.is_public = true;
  EXPECT_EQ(encode(object)[0], 4);
  EXPECT_TRUE(decode<Object>(encode(object)).value().attributes.is_public);
  const Upload upload{"u", "b", "k", at(1), {.is_public = true}};
  EXPECT_EQ(to_hex(encode(upload)),
            "047501750162016b01"
            "000000000001"
            "00000000");
  EXPECT_EQ(decode<Upload>(encode(upload)).value(), upload);
}

TEST(Encoding, ANewerVersionOrAnotherSubjectIsRefused) {
  Record record = record_of(pinned_object());
  record.subject = subject_of("b", "other");
  EXPECT_EQ(code_of(decode_record(record)), Code::kCorrupt);
  record.body[0] = 5;
  EXPECT_EQ(code_of(decode_record(record)), Code::kUnsupported);
  EXPECT_THAT(message_of(decode_record(record)), HasSubstr("version 5"));
}

TEST(Encoding, OnlyTheExactLengthDecodes) {
  const std::string body = encode(pinned_object());
  for (std::size_t size = 0; size < body.size(); ++size) {
    EXPECT_EQ(code_of(decode<Object>(body.substr(0, size))), Code::kCorrupt);
  }
  EXPECT_EQ(code_of(decode<Object>(body + '\0')), Code::kCorrupt);
}

TEST(Encoding, ACodingOutOfBoundsIsCorrupt) {
  const std::vector<Blob> wrong{{{}, 1, 0, 1, 1024},
                                {{}, 1, 60, 5, 1024},
                                {{}, 1, 2, 1, 0},
                                {{}, 1, 2, 1, 1U << 30},
                                {{}, std::uint64_t{1} << 32, 1, 1, 1},
                                {{}, ~std::uint64_t{0}, 32, 1, 1U << 26}};
  for (const Blob& blob : wrong) {
    EXPECT_EQ(code_of(decode<Object>(encode(object_of("k", blob)))), Code::kCorrupt);
  }
}

TEST(Encoding, WhateverDecodesFromDamagedBytesIsSound) {
  std::mt19937 random(1);
  const std::string body = encode(pinned_object());
  int decoded = 0;
  for (int round = 0; round < 20'000; ++round) {
    std::string damaged = body;
    damaged.replace(random() % body.size(), random() % 3, random() % 4,
                    static_cast<char>(random()));
    if (const Result<Object> object = decode<Object>(damaged)) {
      ASSERT_EQ(must(decode<Object>(encode(*object))), *object);
      ++decoded;
    }
  }
  EXPECT_GT(decoded, 100);
}

}  // namespace
}  // namespace farcache::catalog
