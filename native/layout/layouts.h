// `host` outlives each layout, which does not use it before its own first call.
#pragma once

#include "layout/layout.h"

namespace coppice {

std::unique_ptr<Layout> make_hybrid_layout(LayoutHost& host);
std::unique_ptr<Layout> make_tuple_first_layout(LayoutHost& host);
std::unique_ptr<Layout> make_version_first_layout(LayoutHost& host);

// By the name that the manifest holds. Null for an unknown one.
inline std::unique_ptr<Layout> make_layout(std::string_view name, LayoutHost& host) {
  if (name == "hybrid") return make_hybrid_layout(host);
  if (name == "tuple-first") return make_tuple_first_layout(host);
  return name == "version-first" ? make_version_first_layout(host) : nullptr;
}

}  // namespace coppice
