#include <fcntl.h>
#include <signal.h>

#include <cerrno>

#include "platform.h"
#include "posix.h"

namespace fslatch::platform {

// There are no real-time signals. The first two are ignored by default, so a handler changes nothing for others.
std::vector<int> SpareSignals() { return {SIGURG, SIGIO, SIGEMT, SIGVTALRM}; }

bool IsSameOpenFile(Handle handle, Handle copy) { return handle != copy && ShareStatusFlags(handle, copy); }

bool ListHeld(Handle, std::vector<Span>*) { return false; }

Status PunchHole(Handle handle, int64_t offset, int64_t length) {
  fpunchhole_t hole = {};
  hole.fp_offset = offset;
  hole.fp_length = length;
  return fcntl(handle, F_PUNCHHOLE, &hole) == 0 ? kOk : -errno;
}

} // namespace fslatch::platform
