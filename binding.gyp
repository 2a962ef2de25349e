{
  "targets": [
    {
      "target_name": "fslatch",
      "sources": ["native/binding.cc", "native/owner.cc", "native/waiter.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "FSLATCH_SOURCE_HASH=<!(node scripts/source-hash.cjs)"],
      "cflags_cc": ["-fvisibility=hidden"],
      "xcode_settings": { "GCC_SYMBOLS_PRIVATE_EXTERN": "YES" },
      "conditions": [
        ["OS=='linux'", { "sources": ["native/posix.cc", "native/linux.cc"], "libraries": ["-ldl"] }],
        ["OS=='mac'", { "sources": ["native/posix.cc", "native/macos.cc"] }],
        ["OS=='win'", { "sources": ["native/windows.cc"] }]
      ]
    }
  ]
}
