// What Linux and macOS have in common: open-file-description locks, flock, and threads that a signal wakes.
#include "posix.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>

#include "platform.h"

// Older headers lack what the kernels have had since Linux 3.15 and macOS 10.11.
#if !defined(F_OFD_SETLK) && defined(__APPLE__)
#define F_OFD_SETLK 90
#define F_OFD_SETLKW 91
#define F_OFD_GETLK 92
#elif !defined(F_OFD_SETLK)
#define F_OFD_GETLK 36
#define F_OFD_SETLK 37
#define F_OFD_SETLKW 38
#endif

static_assert(sizeof(off_t) == 8, "ranges past 4 GiB need -D_FILE_OFFSET_BITS=64");

namespace fslatch::platform {
namespace {

// glibc carves the host's thread-local storage out of this. Only the pages that are touched cost memory.
constexpr size_t kStackBytes = 256 * 1024;

struct flock Describe(const Span& span) {
  struct flock lock = {};
  lock.l_type = span.mode == Mode::kExclusive ? F_WRLCK : span.mode == Mode::kShared ? F_RDLCK : F_UNLCK;
  lock.l_whence = SEEK_SET;
  lock.l_start = span.start;
  lock.l_len = span.end == kNoEnd ? 0 : span.end - span.start;
  return lock;
}

Status Call(int fd, const Request& request, bool wait) {
  int result;
  if (request.flock) {
    int operation = request.mode == Mode::kExclusive ? LOCK_EX : request.mode == Mode::kShared ? LOCK_SH : LOCK_UN;
    result = ::flock(fd, wait ? operation : operation | LOCK_NB);
  } else {
    struct flock lock = Describe(request);
    result = fcntl(fd, wait ? F_OFD_SETLKW : F_OFD_SETLK, &lock);
  }
  if (result == 0) return kOk;
  // POSIX allows EACCES for a busy range, and SMB mounts give it.
  bool busy = errno == EAGAIN || (errno == EACCES && !request.flock);
  return busy && !wait && request.mode != Mode::kNone ? kBusy : -errno;
}

Status CallAtOnce(int fd, const Request& request) {
  Status status;
  do status = Call(fd, request, false);
  while (status == -EINTR);
  return status;
}

void OnSignal(int) {}

// The signal that has our handler, or 0 if none is free. It is looked up at each use, because the program may have
// taken ours since. pthread_cancel is no alternative: it ends neither a flock wait on glibc nor any wait on musl.
int WakingSignal() {
  for (int number : SpareSignals()) {
    struct sigaction action = {};
    if (sigaction(number, nullptr, &action) != 0) continue;
    if (action.sa_handler == OnSignal) return number;
    if (action.sa_handler != SIG_DFL) continue;
    action = {};
    action.sa_handler = OnSignal; // without SA_RESTART, so that the wait ends with EINTR
    if (sigaction(number, &action, nullptr) == 0) return number;
  }
  return 0;
}

// Node unloads an addon with the last Worker that uses it, but our threads and signal handler live on.
bool StayLoaded() {
  Dl_info self;
  return dladdr(reinterpret_cast<void*>(OnSignal), &self) && dlopen(self.dli_fname, RTLD_LAZY | RTLD_NODELETE);
}

void* RunThread(void* run) {
  // The program's own signals belong on the program's own threads.
  sigset_t blocked;
  sigfillset(&blocked);
  for (int number : SpareSignals()) sigdelset(&blocked, number);
  pthread_sigmask(SIG_SETMASK, &blocked, nullptr);
  reinterpret_cast<void (*)()>(run)();
  return nullptr;
}

} // namespace

Handle HandleOf(int fd) { return fd; }

Status Duplicate(Handle handle, Handle* copy) {
  *copy = fcntl(handle, F_DUPFD_CLOEXEC, 3);
  return *copy < 0 ? -errno : kOk;
}

void Close(Handle copy) { close(copy); }

bool ShareStatusFlags(int fd, int copy) {
  // O_NONBLOCK means nothing to a regular file, so nobody is disturbed.
  int flags = fcntl(copy, F_GETFL);
  if (fcntl(fd, F_GETFL) != flags) return false;
  fcntl(copy, F_SETFL, flags ^ O_NONBLOCK);
  bool same = fcntl(fd, F_GETFL) == fcntl(copy, F_GETFL);
  fcntl(copy, F_SETFL, flags);
  return same;
}

Status Set(Handle handle, const Request& request) {
  Status status = CallAtOnce(handle, request);
  if (status != kBusy || !request.flock || !request.upgrade) return status;
  // flock drops the old lock before it tries for the new one.
  Request shared = {{request.start, request.end, Mode::kShared}, true, false};
  return CallAtOnce(handle, shared) == kOk ? kBusy : kLost;
}

Status Downgrade(Handle handle, const Request& request) { return CallAtOnce(handle, request); }

Status Test(Handle handle, const Request& request, Span* blocker) {
  if (request.flock) return -ENOTSUP;
  struct flock lock = Describe(request);
  if (fcntl(handle, F_OFD_GETLK, &lock) != 0) return -errno;
  if (lock.l_type == F_UNLCK) return kOk;
  bool endless = lock.l_len <= 0 || lock.l_len > kNoEnd - lock.l_start;
  *blocker = {lock.l_start, endless ? kNoEnd : lock.l_start + lock.l_len,
              lock.l_type == F_WRLCK ? Mode::kExclusive : Mode::kShared};
  return kBusy;
}

Status Sleep(Handle handle, const Request& request, const std::atomic<bool>& stop) {
  while (!stop) {
    Status status = Call(handle, request, true);
    if (status != -EINTR) return status;
  }
  return kBusy;
}

Status Restore(Handle handle, const Request& granted, const std::vector<Span>& before) {
  // Exclusive bytes come first: only they can be refused, and nothing has been let go by then.
  for (bool exclusive : {true, false}) {
    for (const Span& span : before) {
      if ((span.mode == Mode::kExclusive) != exclusive) continue;
      Status status = CallAtOnce(handle, {span, granted.flock, false});
      if (status != kOk) return status;
    }
  }
  return kOk;
}

Status StartThread(void (*run)()) {
  [[maybe_unused]] static bool pinned = StayLoaded();
  if (WakingSignal() == 0) return kNoThread;
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, kStackBytes);
  pthread_t thread;
  int error = pthread_create(&thread, &attributes, RunThread, reinterpret_cast<void*>(run));
  pthread_attr_destroy(&attributes);
  return error == 0 ? kOk : kNoThread;
}

Thread CurrentThread() { return (Thread)pthread_self(); }

void Interrupt(Thread thread) { pthread_kill((pthread_t)thread, WakingSignal()); }

// Every file may have holes here.
Status MakeSparse(Handle handle) { return fcntl(handle, F_GETFD) < 0 ? -errno : kOk; }

} // namespace fslatch::platform
