#pragma once

#include "io/frame_file.h"
#include "store/manifest_edit.h"

namespace coppice {

// The MANIFEST of an open store: a snapshot, and then an edit for each later checkpoint. A new snapshot replaces the
// file once half of it is obsolete, so on average a checkpoint writes in proportion to what it changes.
//
// Ownership: the Store owns it. Threads: any thread may call it once it is loaded.
//
// Failure: after NoSpace the file is as it was. After any other failure it may or may not have the new content.
class ManifestFile {
 public:
  ManifestFile(Directory& directory, WriteFuse& fuse) : directory_(directory), fuse_(fuse) {}

  // Creates or replaces the file, atomically and durably.
  static void create(Directory& directory, const Manifest& manifest);
  // Throws CORRUPT unless the file is whole to its end.
  static Manifest read(const FrozenFile& file, BufferPool& pool);

  // Drops a torn last edit, and throws CORRUPT for any other damage. The result is valid until the next publish().
  const Manifest& load(BufferPool& pool);
  // The format version of the file, and so of the repository.
  [[nodiscard]] uint32_t version() const { return version_; }
  // Replaces a file of an older format with one of the same content, so that older releases refuse the repository.
  // It throws NoSpace, and changes nothing, if the disk seems too full for that and for a new log file.
  void upgrade();
  // Returns once `manifest` is durable.
  void publish(const Manifest& manifest);
  [[nodiscard]] FrozenFile freeze();

 private:
  // These need mutex_. The first returns false, and writes nothing, if a snapshot is due.
  bool append_edit(const Manifest& manifest);
  void write_snapshot(Bytes snapshot);
  void open_file(const FrameFile::Visit& visit);

  Directory& directory_;
  WriteFuse& fuse_;
  std::atomic<uint32_t> version_ = 0;
  std::mutex mutex_;
  Manifest published_;
  // Null if the file has an older format, or may not hold published_. The next write is then a snapshot.
  std::unique_ptr<FrameFile> file_;
  uint64_t obsolete_bytes_ = 0;
};

}  // namespace coppice
