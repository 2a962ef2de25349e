// What each operating system provides. Nothing here knows JavaScript.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

namespace fslatch {

// One of these, or a negative errno. lib/kernel/addon.ts has the same numbers.
using Status = int;
constexpr Status kOk = 0;
constexpr Status kBusy = 1;     // another owner holds the lock
constexpr Status kLost = 2;     // an upgrade gave up its shared lock and could not get it back
constexpr Status kClosed = 3;   // the descriptor was closed during a wait
constexpr Status kNoThread = 4; // the system gave us no thread to wait on, or no way to wake one

// The end of a range that reaches to any future end of the file.
constexpr int64_t kNoEnd = INT64_MAX;

enum class Mode { kNone, kShared, kExclusive, kUnknown };

// The bytes from `start` up to but not including `end`.
struct Span {
  int64_t start;
  int64_t end;
  Mode mode;
};

struct Request : Span {
  bool flock;   // the whole-file BSD lock, not a range lock
  bool upgrade; // the caller holds these bytes shared, and keeps them if the request fails
};

namespace platform {

using Handle = intptr_t;
using Thread = uintptr_t;

Handle HandleOf(int fd);
// A second handle on the same open file, which is therefore the same owner of locks.
Status Duplicate(Handle handle, Handle* copy);
void Close(Handle copy);
bool IsSameOpenFile(Handle handle, Handle copy);

// Locks without waiting, or unlocks if the mode is kNone.
Status Set(Handle handle, const Request& request);
Status Downgrade(Handle handle, const Request& request);
// kBusy if another owner's lock would refuse the request. `blocker` is then that lock, with mode kUnknown if the
// system does not say.
Status Test(Handle handle, const Request& request, Span* blocker);
// Waits for the lock. Gives kBusy once `stop` is set and the thread has been interrupted.
Status Sleep(Handle handle, const Request& request, const std::atomic<bool>& stop);

// Lists the range locks that Restore must be told of. False if the system cannot tell.
bool ListHeld(Handle handle, std::vector<Span>* held);
// Takes back a request that was granted. `before` covers exactly its bytes. On failure the grant is still whole.
Status Restore(Handle handle, const Request& granted, const std::vector<Span>& before);

// Starts a detached thread with a small stack.
Status StartThread(void (*run)());
Thread CurrentThread();
// Wakes a thread of ours from Sleep. One that was just about to sleep may miss it, so repeat until it answers.
void Interrupt(Thread thread);

// On macOS both numbers must be multiples of the block size.
Status PunchHole(Handle handle, int64_t offset, int64_t length);
Status MakeSparse(Handle handle);

} // namespace platform
} // namespace fslatch
