#pragma once

#include <cstdint>

#include "ledger.h"
#include "platform.h"

namespace fslatch {

// An open file that has waits pending, and the locks that its program has been told it holds.
//
// The kernel merges a grant into what the owner had, so taking one back needs this record. It is read from the system
// when the first wait begins and dropped with the last: one kept for longer would go stale at an unseen close().
// Not thread-safe.
class Owner {
 public:
  // Takes over `copy`, a duplicate that keeps a wait on the right file whatever happens to the descriptor's number.
  explicit Owner(platform::Handle copy);
  ~Owner() { platform::Close(handle); }
  Owner(const Owner&) = delete;
  Owner& operator=(const Owner&) = delete;

  bool IsAt(int fd) const { return platform::IsSameOpenFile(platform::HandleOf(fd), handle); }
  // False only if it is known to hold nothing.
  bool MayHoldLocks() const;

  // Learns what it can about the bytes of a request that was just refused.
  void Study(const Request& request);
  // Notes the outcome of a request that the program has been told of.
  void Record(const Request& request, Status status);
  // Undoes a grant that the program has not been told of. False if that cannot be done exactly.
  bool HandBack(const Request& granted);

  const platform::Handle handle;
  // Counts changes to the locks. A grant from before a change may have been undone by it.
  uint64_t version = 0;

 private:
  Ledger& LedgerOf(const Request& request) { return request.flock ? flock_ : ranges_; }

  Ledger ranges_{Mode::kUnknown};
  Ledger flock_{Mode::kNone};
};

} // namespace fslatch
