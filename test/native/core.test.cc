// The platform layer and the waiter, without Node: for musl, where there is no Node to be had, and for ThreadSanitizer.
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>
#include <set>
#include <thread>

#include "../../native/ledger.h"
#include "../../native/posix.h"
#include "../../native/waiter.h"

using namespace fslatch;

#define CHECK(condition) \
  if (!(condition)) fprintf(stderr, "%s:%d: %s failed: %s\n", __FILE__, __LINE__, __func__, #condition), _exit(1)

namespace {

char path[] = "/tmp/fslatch-core-XXXXXX";

Request Bytes(Mode mode, int64_t start = 0, int64_t end = kNoEnd) { return {{start, end, mode}, false, false}; }

struct File {
  const int fd = open(path, O_RDWR);
  ~File() { close(fd); }
  Status Set(Mode mode, int64_t start = 0, int64_t end = kNoEnd) { return SetLock(fd, Bytes(mode, start, end)); }
  // What other owners hold on one byte.
  Mode Sees(int64_t at) {
    Span blocker;
    return platform::Test(fd, Bytes(Mode::kExclusive, at, at + 1), &blocker) == kBusy ? blocker.mode : Mode::kNone;
  }
};

// Stands in for an event loop.
struct Loop {
  std::mutex mutex;
  std::condition_variable changed;
  std::set<Waiter::Id> woken;
  std::shared_ptr<Waiter> waiter = std::make_shared<Waiter>([this](Waiter::Id id) {
    std::lock_guard<std::mutex> lock(mutex);
    woken.insert(id);
    changed.notify_one();
  });
  ~Loop() { waiter->Close(); }

  void UntilWoken(Waiter::Id id) {
    std::unique_lock<std::mutex> lock(mutex);
    changed.wait(lock, [&] { return woken.erase(id); });
  }

  Status Finish(Waiter::Id id) {
    Status status;
    do UntilWoken(id);
    while ((status = waiter->Claim(id)) == kBusy);
    return status;
  }
};

void LedgerAgreesWithAnArray() {
  std::mt19937 random(1);
  Ledger ledger(Mode::kNone);
  Mode model[17] = {}; // the last stands for all the rest
  for (int round = 0; round < 5000; round++) {
    int start = random() % 17, end = start + 1 + random() % (17 - start);
    auto mode = static_cast<Mode>(random() % 3);
    ledger.Write({start, end == 17 ? kNoEnd : end, mode});
    std::fill(model + start, model + end, mode);
    int64_t at = random() % 17;
    Mode last = Mode::kUnknown;
    for (const Span& span : ledger.Read(at, kNoEnd)) {
      CHECK(span.start == at && span.mode != last);
      for (; at < std::min<int64_t>(span.end, 17); at++) CHECK(model[at] == span.mode);
      last = span.mode;
    }
    CHECK(at == 17);
  }
}

void RangesAndHolesReachPast4GiB() {
  File mine, other;
  const int64_t far = int64_t{1} << 33;
  CHECK(mine.Set(Mode::kExclusive, far, far + 2) == kOk && mine.Set(Mode::kShared, far + 5) == kOk);
  CHECK(other.Set(Mode::kShared, far + 1, far + 2) == kBusy && other.Set(Mode::kExclusive, 0, far) == kOk);
  std::vector<Span> held;
  CHECK(platform::ListHeld(mine.fd, &held) && held.size() == 2);
  CHECK(held[0].start == far && held[0].end == far + 2 && held[0].mode == Mode::kExclusive);
  CHECK(held[1].start == far + 5 && held[1].end == kNoEnd && held[1].mode == Mode::kShared);
  CHECK(SetLock(987, Bytes(Mode::kShared)) == -EBADF);

  char text[4];
  CHECK(pwrite(mine.fd, "abcd", 4, far) == 4 && platform::PunchHole(mine.fd, far + 1, 2) == kOk);
  CHECK(pread(mine.fd, text, 4, far) == 4 && memcmp(text, "a\0\0d", 4) == 0);
}

// The only way on macOS, and on Linux before 6.10.
void StatusFlagsTellOpenFilesApart() {
  File one, another;
  int copy = dup(one.fd), flags = fcntl(one.fd, F_GETFL);
  CHECK(platform::ShareStatusFlags(one.fd, copy) && !platform::ShareStatusFlags(another.fd, copy));
  CHECK(!platform::ShareStatusFlags(987, copy) && fcntl(one.fd, F_GETFL) == flags);
  close(copy);
}

void WaitsAreGrantedOrCancelled() {
  for (bool flock : {false, true}) {
    File mine, other;
    Loop loop;
    Request exclusive = {{0, kNoEnd, Mode::kExclusive}, flock, false}, none = {{0, kNoEnd, Mode::kNone}, flock, false};
    CHECK(SetLock(other.fd, exclusive) == kOk);
    CHECK(loop.waiter->Start(1, mine.fd, exclusive, true) == kOk && loop.waiter->Join(1, 20) == kBusy);
    CHECK(loop.waiter->Cancel(1) == kBusy);
    CHECK(loop.waiter->Start(2, mine.fd, exclusive, false) == kOk && SetLock(other.fd, none) == kOk);
    CHECK(loop.Finish(2) == kOk && SetLock(other.fd, exclusive) == kBusy);
  }
}

void AClosedDescriptorGetsNothing() {
  File mine, other, reopened;
  Loop loop;
  CHECK(other.Set(Mode::kExclusive) == kOk && loop.waiter->Start(1, mine.fd, Bytes(Mode::kShared), false) == kOk);
  CHECK(!loop.waiter->IsClosed(1) && dup2(reopened.fd, mine.fd) == mine.fd && loop.waiter->IsClosed(1));
  CHECK(other.Set(Mode::kNone) == kOk && loop.Finish(1) == kClosed && other.Sees(0) == Mode::kNone);
}

// macOS cannot list a descriptor's locks, and neither can Linux with no descriptor to spare for reading /proc.
void WithoutAListOfLocksAGrantIsUndoneOnlyIfThatIsSafe() {
  struct Case { Mode blocker; bool upgrade; Status cancelled; Mode left; };
  for (Case each : {Case{Mode::kExclusive, false, kBusy, Mode::kNone}, Case{Mode::kShared, true, kBusy, Mode::kShared},
                    Case{Mode::kShared, false, kOk, Mode::kExclusive}}) {
    File mine, other;
    Loop loop;
    CHECK(other.Set(each.blocker) == kOk && (!each.upgrade || mine.Set(Mode::kShared) == kOk));
    rlimit usual, tight;
    getrlimit(RLIMIT_NOFILE, &usual);
    int spare = dup(0);
    close(spare);
    tight = {static_cast<rlim_t>(spare + 1), usual.rlim_max};
    setrlimit(RLIMIT_NOFILE, &tight);
    Status started = loop.waiter->Start(1, mine.fd, {{0, kNoEnd, Mode::kExclusive}, false, each.upgrade}, false);
    setrlimit(RLIMIT_NOFILE, &usual);
    CHECK(started == kOk && other.Set(Mode::kNone) == kOk);
    loop.UntilWoken(1);
    CHECK(loop.waiter->Cancel(1) == each.cancelled && other.Sees(0) == each.left);
  }
}

void ThreadsThatWaitInEveryWayExcludeEachOther() {
  std::atomic<int> holders{0}, grants{0};
  auto contend = [&](int seed) {
    std::mt19937 random(seed);
    File file;
    const Request request = Bytes(Mode::kExclusive);
    for (Waiter::Id id = 1; id <= 1000; id++) {
      Loop loop;
      Waiter& waiter = *loop.waiter;
      Status status = SetLock(file.fd, request);
      int way = random() % 5;
      if (status == kBusy && way == 0) status = waiter.Block(file.fd, request);
      if (status == kBusy) {
        CHECK(waiter.Start(id, file.fd, request, way == 1) == kOk);
        if (way == 1) status = waiter.Join(id, 0.05);
        if (way == 2) status = loop.Finish(id);
        if (way >= 3) usleep(random() % 100);
        if (way == 4) continue; // as a Worker that is terminated
        if (status == kBusy) status = waiter.Cancel(id);
      }
      std::vector<Span> held;
      CHECK(platform::ListHeld(file.fd, &held) && held.size() == (status == kOk ? 1 : 0));
      if (status != kOk) continue;
      CHECK(++holders == 1);
      usleep(random() % 30);
      holders--, grants++;
      CHECK(file.Set(Mode::kNone) == kOk);
    }
  };
  std::vector<std::thread> threads;
  for (int seed = 0; seed < 4; seed++) threads.emplace_back(contend, seed);
  for (std::thread& thread : threads) thread.join();
  CHECK(grants > 1000 && File().Sees(0) == Mode::kNone);
}

} // namespace

int main() {
  alarm(300); // ends a hang
  close(mkstemp(path));
  int passed = 0;
  for (auto test : {LedgerAgreesWithAnArray, RangesAndHolesReachPast4GiB, StatusFlagsTellOpenFilesApart,
                    WaitsAreGrantedOrCancelled, AClosedDescriptorGetsNothing,
                    WithoutAListOfLocksAGrantIsUndoneOnlyIfThatIsSafe, ThreadsThatWaitInEveryWayExcludeEachOther}) {
    test();
    passed++;
  }
  unlink(path);
  printf("%d passed, 0 failed\n", passed);
}
