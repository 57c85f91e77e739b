#pragma once

// By default glibc hands large freed blocks back to the kernel at once, and faulting their pages in
// again costs more than coding and sending them. Call these before any thread starts.
namespace farcache {

// Keeps some freed memory for the next chunks.
void reuse_chunk_memory();

// Keeps all of it, for a command whose timings would otherwise include its own page faults.
void reuse_all_memory();

}  // namespace farcache
