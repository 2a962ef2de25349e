#pragma once

#include <algorithm>
#include <iterator>
#include <map>
#include <vector>

#include "platform.h"

namespace fslatch {

// The mode in which one owner holds each byte of a file.
class Ledger {
 public:
  explicit Ledger(Mode everywhere) : from_{{0, everywhere}} {}

  void Write(const Span& span) {
    if (span.start >= span.end) return;
    Mode after = std::prev(from_.upper_bound(span.end))->second;
    from_.erase(from_.lower_bound(span.start), from_.upper_bound(span.end));
    if (span.start == 0 || std::prev(from_.upper_bound(span.start))->second != span.mode) from_[span.start] = span.mode;
    if (span.end != kNoEnd && after != span.mode) from_[span.end] = after;
  }

  // Spans that cover exactly these bytes, in order. Neighbours differ in mode.
  std::vector<Span> Read(int64_t start, int64_t end) const {
    std::vector<Span> spans;
    for (auto at = std::prev(from_.upper_bound(start)); at != from_.end() && at->first < end; ++at) {
      auto next = std::next(at);
      spans.push_back({std::max(at->first, start), next == from_.end() ? end : std::min(next->first, end), at->second});
    }
    return spans;
  }

 private:
  // Each mode lasts until the next key.
  std::map<int64_t, Mode> from_;
};

} // namespace fslatch
