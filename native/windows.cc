// Windows keeps each lock as an object of its own: locks do not merge or split, and an unlock names one exactly.
#define WIN32_LEAN_AND_MEAN
#define NOMINMAX
#include <windows.h>
#include <winioctl.h>

#include <algorithm>
#include <cerrno>

#include "platform.h"

namespace fslatch::platform {
namespace {

constexpr SIZE_T kStackBytes = 64 * 1024;
constexpr DWORD kLongestPause = 50;

HANDLE Raw(Handle handle) { return reinterpret_cast<HANDLE>(handle); }

template <typename Function> Function* Find(const wchar_t* module, const char* name) {
  return reinterpret_cast<Function*>(reinterpret_cast<void*>(GetProcAddress(GetModuleHandleW(module), name)));
}

Status LastError() {
  switch (GetLastError()) {
    case ERROR_LOCK_VIOLATION:
    case ERROR_IO_PENDING: return kBusy;
    case ERROR_INVALID_HANDLE: return -EBADF;
    case ERROR_ACCESS_DENIED: return -EPERM;
    case ERROR_INVALID_FUNCTION:
    case ERROR_CALL_NOT_IMPLEMENTED:
    case ERROR_NOT_SUPPORTED: return -ENOTSUP;
    case ERROR_INVALID_PARAMETER:
    case ERROR_INVALID_LOCK_RANGE: return -EINVAL;
    case ERROR_DISK_FULL: return -ENOSPC;
    case ERROR_WRITE_PROTECT: return -EROFS;
    case ERROR_NOT_ENOUGH_MEMORY:
    case ERROR_NO_SYSTEM_RESOURCES: return -ENOMEM;
    default: return -EIO;
  }
}

OVERLAPPED At(int64_t offset) {
  OVERLAPPED at = {};
  at.Offset = static_cast<DWORD>(offset);
  at.OffsetHigh = static_cast<DWORD>(offset >> 32);
  return at;
}

Status Add(Handle handle, const Span& span, Mode mode) {
  OVERLAPPED at = At(span.start);
  int64_t length = span.end - span.start;
  DWORD flags = LOCKFILE_FAIL_IMMEDIATELY | (mode == Mode::kExclusive ? LOCKFILE_EXCLUSIVE_LOCK : 0);
  BOOL done = LockFileEx(Raw(handle), flags, 0, static_cast<DWORD>(length), static_cast<DWORD>(length >> 32), &at);
  return done ? kOk : LastError();
}

// Removes one lock, an exclusive before a shared. kBusy if there was none.
Status RemoveOne(Handle handle, const Span& span) {
  OVERLAPPED at = At(span.start);
  int64_t length = span.end - span.start;
  if (UnlockFileEx(Raw(handle), 0, static_cast<DWORD>(length), static_cast<DWORD>(length >> 32), &at)) return kOk;
  return GetLastError() == ERROR_NOT_LOCKED ? kBusy : LastError();
}

// Shared locks pile up on one handle, where elsewhere a second is the same as the first.
Status RemoveAll(Handle handle, const Span& span, bool* removed) {
  Status status;
  while ((status = RemoveOne(handle, span)) == kOk) *removed = true;
  return status == kBusy ? kOk : status;
}

Status Control(Handle handle, DWORD code, void* input, DWORD size) {
  DWORD returned;
  if (DeviceIoControl(Raw(handle), code, input, size, nullptr, 0, &returned, nullptr)) return kOk;
  Status status = LastError();
  return status == kBusy ? -EBUSY : status;
}

DWORD WINAPI RunThread(void* run) {
  reinterpret_cast<void (*)()>(run)();
  return 0;
}

void CALLBACK OnInterrupt(ULONG_PTR) {}

} // namespace

Handle HandleOf(int fd) {
  // Descriptor numbers belong to the host's C runtime, which is not ours.
  static auto* convert = [] {
    auto* found = Find<HANDLE(int)>(nullptr, "uv_get_osfhandle");
    return found ? found : Find<HANDLE(int)>(L"libnode.dll", "uv_get_osfhandle");
  }();
  HANDLE handle = convert ? convert(fd) : INVALID_HANDLE_VALUE;
  // To most calls INVALID_HANDLE_VALUE means this process.
  return handle == INVALID_HANDLE_VALUE ? 0 : reinterpret_cast<Handle>(handle);
}

Status Duplicate(Handle handle, Handle* copy) {
  HANDLE self = GetCurrentProcess(), made;
  if (!DuplicateHandle(self, Raw(handle), self, &made, 0, FALSE, DUPLICATE_SAME_ACCESS)) return LastError();
  *copy = reinterpret_cast<Handle>(made);
  return kOk;
}

void Close(Handle copy) { CloseHandle(Raw(copy)); }

bool IsSameOpenFile(Handle handle, Handle copy) {
  static auto* compare = Find<BOOL WINAPI(HANDLE, HANDLE)>(L"kernelbase.dll", "CompareObjectHandles");
  return handle != 0 && (!compare || compare(Raw(handle), Raw(copy)));
}

Status Set(Handle handle, const Request& request) {
  bool removed = false;
  if (request.mode == Mode::kNone) return RemoveAll(handle, request, &removed);
  if (!request.upgrade) return Add(handle, request, request.mode);
  // An exclusive lock may overlap nothing, not even this handle's own shared lock.
  Status status = RemoveAll(handle, request, &removed);
  if (status == kOk) status = Add(handle, request, Mode::kExclusive);
  return status != kOk && removed && Add(handle, request, Mode::kShared) != kOk ? kLost : status;
}

Status Downgrade(Handle handle, const Request& request) {
  Status status = Add(handle, request, Mode::kShared);
  return status == kOk ? RemoveOne(handle, request) : status;
}

Status Test(Handle handle, const Request& request, Span* blocker) {
  // Windows cannot be asked, so the lock is taken for an instant.
  *blocker = {request.start, request.end, Mode::kUnknown};
  Status status = Add(handle, request, request.mode);
  return status == kOk ? RemoveOne(handle, request) : status;
}

Status Sleep(Handle handle, const Request& request, const std::atomic<bool>& stop) {
  // Node's handles are synchronous: a blocked LockFileEx would stall all I/O on the file, and cannot be cancelled.
  for (DWORD tries = 0; !stop; tries++) {
    Status status = Set(handle, request);
    if (status != kBusy) return status;
    SleepEx(std::min(tries / 4, kLongestPause), TRUE);
  }
  return kBusy;
}

// Taking a lock back never touches another, so there is nothing to know.
bool ListHeld(Handle, std::vector<Span>*) { return true; }

Status Restore(Handle handle, const Request& granted, const std::vector<Span>& before) {
  bool heldBefore = before.size() == 1 && before[0].mode != Mode::kNone;
  if (!heldBefore) return Set(handle, {{granted.start, granted.end, Mode::kNone}, granted.flock, false});
  return before[0].mode == Mode::kShared ? Downgrade(handle, granted) : kOk;
}

Status StartThread(void (*run)()) {
  // Node unloads an addon with the last Worker that uses it, but our threads live on.
  HMODULE self;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                     reinterpret_cast<LPCWSTR>(RunThread), &self);
  HANDLE thread = CreateThread(nullptr, kStackBytes, RunThread, reinterpret_cast<void*>(run),
                               STACK_SIZE_PARAM_IS_A_RESERVATION, nullptr);
  if (!thread) return kNoThread;
  CloseHandle(thread);
  return kOk;
}

Thread CurrentThread() { return GetCurrentThreadId(); }

void Interrupt(Thread thread) {
  HANDLE handle = OpenThread(THREAD_SET_CONTEXT, FALSE, static_cast<DWORD>(thread));
  if (!handle) return;
  QueueUserAPC(OnInterrupt, handle, 0);
  CloseHandle(handle);
}

Status MakeSparse(Handle handle) { return Control(handle, FSCTL_SET_SPARSE, nullptr, 0); }

Status PunchHole(Handle handle, int64_t offset, int64_t length) {
  // Only a sparse file gives its blocks back. Any other still gets its zeros.
  MakeSparse(handle);
  FILE_ZERO_DATA_INFORMATION range;
  range.FileOffset.QuadPart = offset;
  range.BeyondFinalZero.QuadPart = offset + length;
  return Control(handle, FSCTL_SET_ZERO_DATA, &range, sizeof range);
}

} // namespace fslatch::platform
