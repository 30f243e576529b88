#pragma once

#include "column/chunk.h"

namespace coppice {

// The buffers of one Arrow record batch, in a single allocation that JavaScript adopts without a copy.
// Arrays are added depth first, as Arrow's IPC format orders them. src/engine/arrow-output.ts reads it.
class ArrowOutput {
 public:
  // Where one array's buffers lie in the body. A buffer that the array lacks is at 0.
  struct Node {
    uint32_t length = 0;
    uint32_t null_count = 0;
    uint32_t validity = 0;
    uint32_t offsets = 0;
    uint32_t values = 0;
    uint32_t value_bytes = 0;
  };

  ArrowOutput() = default;
  ArrowOutput(size_t rows, size_t likely_bytes);

  void add(const Column& column);
  void add(const Batch& batch);
  // Decodes straight into the body where it can.
  void add(const Chunk& chunk, const Selection& rows);
  // A struct, NULL where `present` is 0; its fields follow. Without `present` it is never NULL.
  void add_struct(std::span<const uint8_t> present = {});
  // A list that ends at each of `ends`; its items follow.
  void add_list(std::span<const uint32_t> ends);

  // Adds the last `count` arrays again, sharing their buffers.
  void repeat(size_t count);

  [[nodiscard]] size_t rows() const { return rows_; }
  [[nodiscard]] std::span<const Node> nodes() const { return nodes_; }
  [[nodiscard]] Buffer& body() { return body_; }

 private:
  // Starts a buffer and returns its offset.
  uint32_t start_buffer();
  uint32_t put_offsets(std::span<const uint32_t> ends);
  template <class IsSet>
  uint32_t put_bits(size_t count, IsSet is_set);

  size_t rows_ = 0;
  std::vector<Node> nodes_;
  Buffer body_;
};

}  // namespace coppice
