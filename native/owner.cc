#include "owner.h"

#include <algorithm>

namespace fslatch {
namespace {

bool HasUnknown(const std::vector<Span>& spans) {
  return std::any_of(spans.begin(), spans.end(), [](const Span& span) { return span.mode == Mode::kUnknown; });
}

} // namespace

Owner::Owner(platform::Handle copy) : handle(copy) {
  std::vector<Span> held;
  if (!platform::ListHeld(handle, &held)) return;
  ranges_ = Ledger(Mode::kNone);
  for (const Span& span : held) ranges_.Write(span);
}

bool Owner::MayHoldLocks() const {
  std::vector<Span> spans = ranges_.Read(0, kNoEnd);
  return spans.size() > 1 || spans[0].mode != Mode::kNone;
}

void Owner::Study(const Request& request) {
  Ledger& ledger = LedgerOf(request);
  std::vector<Span> spans = ledger.Read(request.start, request.end);
  if (request.upgrade) {
    for (const Span& span : spans) {
      if (span.mode != Mode::kExclusive) ledger.Write({span.start, span.end, Mode::kShared});
    }
    return;
  }
  // Where another owner is exclusive, this one holds nothing.
  Span blocker;
  if (HasUnknown(spans) && platform::Test(handle, request, &blocker) == kBusy && blocker.mode == Mode::kExclusive) {
    ledger.Write({blocker.start, blocker.end, Mode::kNone});
  }
}

void Owner::Record(const Request& request, Status status) {
  version++;
  bool dropped = status == kLost || (status == kBusy && request.flock && !request.upgrade);
  if (status == kOk) LedgerOf(request).Write(request);
  else if (dropped) LedgerOf(request).Write({request.start, request.end, Mode::kNone});
}

bool Owner::HandBack(const Request& granted) {
  std::vector<Span> before = LedgerOf(granted).Read(granted.start, granted.end);
  if (HasUnknown(before)) return false;
  version++;
  return platform::Restore(handle, granted, before) == kOk;
}

} // namespace fslatch
