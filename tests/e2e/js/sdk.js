// Drives the gateway with the AWS SDK on its default settings: node sdk.js ENDPOINT BUCKET FILE
import assert from "node:assert/strict";
import { createReadStream, readFileSync } from "node:fs";

import { GetObjectCommand, PutObjectCommand, S3 } from "@aws-sdk/client-s3";
import { Upload } from "@aws-sdk/lib-storage";
import { createPresignedPost } from "@aws-sdk/s3-presigned-post";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";

const [endpoint, Bucket, file] = process.argv.slice(2);
const s3 = new S3({ endpoint, region: "us-east-1" });
const bytes = readFileSync(file);

async function assertStored(Key, expected) {
  const object = await s3.getObject({ Bucket, Key });
  assert.ok(expected.equals(await object.Body.transformToByteArray()), `${Key} differs`);
  return object;
}

await s3.putObject({ Bucket, Key: "stream", Body: createReadStream(file) });
const streamed = await assertStored("stream", bytes);
assert.ok(streamed.ChecksumCRC32);
assert.equal(streamed.ContentEncoding, undefined);

const params = { Bucket, Key: "parts", Body: createReadStream(file) };
await new Upload({ client: s3, params }).done();
assert.match((await assertStored("parts", bytes)).ETag, /-2"$/);

const range = await s3.getObject({ Bucket, Key: "stream", Range: "bytes=5-9" });
assert.ok(bytes.subarray(5, 10).equals(await range.Body.transformToByteArray()));

const Key = "pre signed+key";
const putUrl = await getSignedUrl(s3, new PutObjectCommand({ Bucket, Key, Metadata: { a: "b" } }));
assert.equal((await fetch(putUrl, { method: "PUT", body: "hello" })).status, 200);
assert.deepEqual((await assertStored(Key, Buffer.from("hello"))).Metadata, { a: "b" });
const getUrl = await getSignedUrl(s3, new GetObjectCommand({ Bucket, Key }));
assert.equal(await (await fetch(getUrl)).text(), "hello");

const Conditions = [["content-length-range", 1, bytes.length]];
const Fields = { "Content-Type": "image/png" };
const form = await createPresignedPost(s3, { Bucket, Key: "up/${filename}", Conditions, Fields });
async function post(contents) {
  const body = new FormData();
  for (const [name, value] of Object.entries(form.fields)) body.append(name, value);
  body.append("file", new File([contents], "a b.png"));
  return (await fetch(form.url, { method: "POST", body })).status;
}
assert.equal(await post(bytes), 204);
assert.equal(await post(""), 400);
assert.equal((await assertStored("up/a b.png", bytes)).ContentType, "image/png");

const { Contents } = await s3.listObjectsV2({ Bucket });
const Objects = Contents.map((object) => ({ Key: object.Key }));
assert.equal((await s3.deleteObjects({ Bucket, Delete: { Objects } })).Deleted.length, 4);
