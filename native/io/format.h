// The constants of the stored files. docs/internals/format.md describes them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace coppice::format {

// New files have kVersion. Files of every version from kOldestVersion on are read.
inline constexpr uint32_t kVersion = 2;
inline constexpr uint32_t kOldestVersion = 1;

// Every file starts with its magic number, its version, and a checksum of those twelve bytes.
inline constexpr size_t kFileHeaderBytes = 16;
inline constexpr std::string_view kManifestMagic = "COPPICEM";
inline constexpr std::string_view kLogMagic = "COPPICEL";
inline constexpr std::string_view kPackMagic = "COPPICEP";
inline constexpr std::string_view kScratchMagic = "COPPICES";

inline constexpr std::string_view kManifestName = "MANIFEST";
inline constexpr std::string_view kLockName = "LOCK";
inline constexpr std::string_view kLogPrefix = "log-";
inline constexpr std::string_view kPackPrefix = "pack-";
// Files with this ending are never part of the repository, and are removed on opening.
inline constexpr std::string_view kTemporarySuffix = ".coppice-tmp";

// A page is smaller when its writer had less, and larger only to hold a single larger block.
inline constexpr size_t kPageBytes = size_t{4} << 20;
// Before it is deflated. It is smaller, since reading any of it inflates it all.
inline constexpr size_t kDeflatedPageBytes = size_t{1} << 20;
inline constexpr uint64_t kPackBytes = uint64_t{1} << 30;
inline constexpr size_t kBlockAlignment = 8;

// A log frame starts with kFrameMarker, the payload's size, its checksum, and a checksum of the header.
inline constexpr uint32_t kFrameMarker = 0x4d52'46c0;
inline constexpr size_t kFrameHeaderBytes = 16;

}  // namespace coppice::format
