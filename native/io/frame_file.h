#pragma once

#include <functional>

#include "io/frozen_file.h"

namespace coppice {

// An append-only file of checksummed frames, as the log and the manifest are. A frame is written only once the frame
// before it is durable, so only the last frame can be torn. Sealing the file notes its length in its header, so that
// later damage to its end cannot pass for a torn write.
//
// Ownership: the fuse must outlive it. Threads: one at a time.
//
// Failure: if the disk is full, the frame is cut off the file and the file stays usable. Any other failed write or sync
// blows the fuse.
class FrameFile {
 public:
  // Takes a frame's payload, and the format version of its file.
  using Visit = std::function<void(Bytes, uint32_t)>;
  enum class Tail : uint8_t { kWhole, kMayBeTorn };

  // Creates or replaces a sealed file, as Directory::publish does. It has one frame, or none if `payload` is empty.
  static void create(Directory& directory, std::string_view name, std::string_view magic, Bytes payload);
  // Throws CORRUPT unless the file is whole to its end.
  static void read(const FrozenFile& file, const Visit& visit);

  // Passes every frame to `visit`, drops a torn last frame if `tail` allows one, and seals the file. It throws CORRUPT
  // for any other damage. It changes no file of an older format, and none in a read-only folder.
  FrameFile(Directory& directory, WriteFuse& fuse, std::string_view name, std::string_view magic, Tail tail,
            const Visit& visit);

  // Whether the file has an older format. Then nothing may be appended.
  [[nodiscard]] bool is_outdated() const { return is_outdated_; }
  [[nodiscard]] bool is_continued() const { return is_continued_; }
  [[nodiscard]] bool has_frames() const;
  [[nodiscard]] uint64_t size() const { return end_; }
  // False if something else has removed the file or cut it short.
  [[nodiscard]] bool is_in_place() const;
  // A snapshot that ends at the last durable frame, and reads as if the file had been sealed.
  [[nodiscard]] FrozenFile freeze() const;

  // Returns once the frame is durable. `frame` starts with room for the header. With `expects_more`, the file is made
  // ready for quick further appends, until it is sealed.
  void append(Buffer& frame, bool expects_more);
  void seal();
  // A copy-on-write file system needs space even to overwrite, and a file is valid without a seal.
  void seal_unless_full();
  // Seals the file for good, and notes that a later file exists, so that the loss of that file is noticed. It does
  // nothing on a disk that is too full for that.
  void mark_continued();

 private:
  void write_frame(Buffer& frame, bool expects_more);
  void write_seal(uint64_t seal);
  // Writes zeros ahead of the next frames. A full disk is no error here.
  void write_zeros(uint64_t offset);

  Directory& directory_;
  WriteFuse& fuse_;
  std::string name_;
  std::string magic_;
  std::unique_ptr<File> file_;
  bool is_outdated_ = false;
  bool is_continued_ = false;
  uint64_t salt_ = 0;
  uint64_t end_ = 0;
  // The file is no longer than this.
  uint64_t zeroed_end_ = 0;
  uint64_t sealed_end_ = 0;
};

}  // namespace coppice
