// Each target may throw Error. Anything else that goes wrong is a finding.
#pragma once

#include <vector>

#include "base/error.h"
#include "column/column.h"

namespace coppice::fuzz {

using Seeds = std::vector<std::string>;

void fuzz_row_group(Bytes input);
Seeds row_group_seeds();
void fuzz_bitmap(Bytes input);
Seeds bitmap_seeds();
void fuzz_group(Bytes input);
Seeds group_seeds();

void fuzz_page(Bytes input);
Seeds page_seeds();
void fuzz_planes(Bytes input);
Seeds planes_seeds();
void fuzz_sectors(Bytes input);
Seeds sectors_seeds();

void fuzz_arrow(Bytes input);
Seeds arrow_seeds();
void fuzz_table(Bytes input);
Seeds table_seeds();
void fuzz_text(Bytes input);
Seeds text_seeds();

// write-seeds.js gives the seeds of these three.
void fuzz_log(Bytes input);
void fuzz_store(Bytes input);
void fuzz_manifest(Bytes input);

// One of each kind, and several decimals.
const std::vector<Type>& some_types();

// Runs `work`, and goes on after a refusal.
template <class Work>
void tolerating_errors(Work work) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
}

inline void require(bool holds) {
  if (!holds) __builtin_trap();
}

}  // namespace coppice::fuzz
