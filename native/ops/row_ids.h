#pragma once

#include "ops/hash_set_digest.h"
#include "ops/view.h"

namespace coppice {

// Finds the ids of the rows that one write gives to a table without a key. A new row's id is a hash of its values, or
// if that is taken, a free number after it. So the same writes give the same ids in every repository.
//
// Each method takes the write's view of the table, and whole rows. It looks only at the rows whose id is NULL.
class RowIds {
 public:
  // Gives the rows ids that no live row has. May be called inside a QuickAttempt.
  static void assign(const View& view, Batch& rows);
  // Gives each row the id of an equal stored row that no earlier call has given out, if one is left. The first call
  // reads the whole table. Equal rows are taken in the order of their ids, or with `from_last`, in reverse.
  void match(const View& view, Batch& rows, bool from_last);

 private:
  using Hash = std::array<uint64_t, 2>;
  struct Stored {
    Hash hash;
    int64_t id;
    // In the first of several equal rows: how many of them have been given out.
    uint64_t taken = 0;
  };

  static std::vector<Hash> hashes_of(const Table& table, const Batch& rows);
  void read_stored(const View& view);

  std::optional<std::vector<Stored>> stored_;
};

}  // namespace coppice
