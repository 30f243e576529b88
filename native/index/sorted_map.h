// Runs used as a sorted map of byte strings. A key's entry with the greatest number counts, and an empty value
// means that the key was removed.
#pragma once

#include <functional>
#include <map>

#include "index/run_stack.h"

namespace coppice::sorted_map {

using Entries = std::map<std::string, std::string>;

// `entries` is not empty, and `sequence` is greater than that of any earlier change to their keys.
RunPointer make_run(BufferPool& pool, const Entries& entries, uint64_t sequence);

std::optional<std::string> get(BufferPool& pool, const Runs& runs, std::string_view key);

// Visits the entries whose keys start with `prefix`, from the least, for as long as `visit` returns true.
void for_each(BufferPool& pool, const Runs& runs, std::string_view prefix,
              const std::function<bool(std::string_view key, std::string_view value)>& visit);

// Up to `limit` entries whose keys start with `prefix`, from the least.
Entries list(BufferPool& pool, const Runs& runs, std::string_view prefix, size_t limit);

}  // namespace coppice::sorted_map
