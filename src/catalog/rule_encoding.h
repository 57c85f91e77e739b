#pragma once

#include "catalog/wire.h"

// The stored form of locks, and of a bucket's versioning and lifecycle rules.
namespace farcache::catalog {

void write_protection(WireWriter& out, const Protection& protection);
Protection read_protection(WireReader& in);

void write_rules(WireWriter& out, const Bucket& bucket);
void read_rules(WireReader& in, Bucket& bucket);

}  // namespace farcache::catalog
