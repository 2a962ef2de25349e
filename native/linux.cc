#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "platform.h"
#include "posix.h"

namespace fslatch::platform {

// F_DUPFD_QUERY, from Linux 6.10.
constexpr int kIsDuplicate = 1027;

std::vector<int> SpareSignals() {
  // Programs count up from SIGRTMIN, and emulators and debuggers keep the last few.
  std::vector<int> numbers;
  for (int number = SIGRTMAX - 6; number > SIGRTMIN + 8; number--) numbers.push_back(number);
  return numbers;
}

bool IsSameOpenFile(Handle handle, Handle copy) {
  // The number of a descriptor that was closed may have gone to the copy of another.
  if (handle == copy) return false;
  int same = fcntl(handle, kIsDuplicate, static_cast<int>(copy));
  return same >= 0 ? same == 1 : ShareStatusFlags(handle, copy);
}

bool ListHeld(Handle handle, std::vector<Span>* held) {
  char line[256];
  snprintf(line, sizeof line, "/proc/self/fdinfo/%d", static_cast<int>(handle));
  FILE* info = fopen(line, "re");
  if (!info) return false;
  while (fgets(line, sizeof line, info)) {
    // lock:  1: OFDLCK ADVISORY  WRITE -1 fe:00:1234 10 EOF
    char mode[8], first[24], last[24];
    if (sscanf(line, "lock: %*s OFDLCK %*s %7s %*s %*s %23s %23s", mode, first, last) != 3) continue;
    held->push_back({atoll(first), strcmp(last, "EOF") == 0 ? kNoEnd : atoll(last) + 1,
                     strcmp(mode, "WRITE") == 0 ? Mode::kExclusive : Mode::kShared});
  }
  bool whole = !ferror(info);
  fclose(info);
  return whole;
}

Status PunchHole(Handle handle, int64_t offset, int64_t length) {
  constexpr int kKeepSize = 1, kPunchHole = 2; // glibc 2.17 has no names for them
  while (fallocate(handle, kPunchHole | kKeepSize, offset, length) != 0) {
    if (errno != EINTR) return -errno;
  }
  return kOk;
}

} // namespace fslatch::platform
