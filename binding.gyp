{
  "target_defaults": {
    # Node's defaults turn these features off.
    "cflags!": ["-fno-exceptions"],
    "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
    "cflags_cc": ["-std=gnu++20", "-fvisibility=hidden", "-fno-strict-aliasing", "-ffp-contract=off"],
    "xcode_settings": {
      "CLANG_CXX_LANGUAGE_STANDARD": "gnu++20",
      "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
      "GCC_ENABLE_CPP_RTTI": "YES",
      "MACOSX_DEPLOYMENT_TARGET": "13.3",
    },
  },
  "targets": [
    {
      "target_name": "croaring",
      "type": "static_library",
      "cflags_cc": ["-w"],
      "sources": ["vendor/croaring/croaring.cc"],
      "direct_dependent_settings": {"include_dirs": ["vendor/croaring"]},
    },
    {
      "target_name": "coppice",
      "dependencies": ["croaring"],
      "sources": ["<!@(node scripts/addon/list-units.js)"],
      "include_dirs": [".", "native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags_cc": [
        # GCC 12 raises these inside its own headers. clang-tidy checks the same things.
        "-Wno-restrict", "-Wno-uninitialized", "-Wno-maybe-uninitialized",
        # It takes a source that a unit includes for a header.
        "-Wno-subobject-linkage",
      ],
      "conditions": [
        # The addon's threads may outlive the worker that loaded it, so its code must stay mapped.
        ["OS=='linux'", {"ldflags": ["-Wl,-z,nodelete"]}],
      ],
    },
  ],
}
