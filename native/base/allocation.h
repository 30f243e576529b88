// Memory for buffers. Large ones are mapped on huge pages, which makes scattered reads of a page far cheaper, and
// are reused, because faulting fresh memory in takes longer than decoding into it. Safe from any thread.
#pragma once

#include <cstddef>
#include <cstdint>

namespace coppice {

// What allocate() really provides when asked for `size`.
size_t allocation_size(size_t size);
// `size` came from allocation_size. Throws std::bad_alloc.
uint8_t* allocate(size_t size);
void deallocate(uint8_t* bytes, size_t size) noexcept;

}  // namespace coppice
