#include "waiter.h"

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <deque>

#include "owner.h"

namespace fslatch {

struct Wait {
  Wait(Waiter::Id id, int fd, const Request& request, bool blocking)
      : id(id), fd(fd), request(request), blocking(blocking) {}

  const Waiter::Id id;
  const int fd;
  const Request request;
  const bool blocking;
  std::shared_ptr<Waiter> waiter;
  std::shared_ptr<Owner> owner;

  enum { kQueued, kAsleep, kAwake } state = kQueued;
  platform::Thread thread = 0;
  Status outcome = kBusy; // kOk is a reservation
  uint64_t version = 0;   // the owner's, when the sleep began
  bool abandoned = false;
  std::atomic<bool> stop{false};
  std::condition_variable awake;
};

namespace {

using Lock = std::unique_lock<std::mutex>;

constexpr size_t kIdleThreads = 4;
// An interrupt is repeated at this pace, until a network or FUSE file system has ignored it this many times.
constexpr std::chrono::milliseconds kInterruptEvery{1};
constexpr int kInterrupts = 1000;

// One mutex guards all of this, and every Wait and Owner. It is never destroyed, because threads outlive exit().
struct Shared {
  std::mutex mutex;
  std::unordered_map<int, std::weak_ptr<Owner>> owners;
  std::deque<std::shared_ptr<Wait>> queue;
  std::condition_variable queued;
  size_t idle = 0;
}& shared = *new Shared;

std::atomic<bool> any_owners{false};

std::shared_ptr<Owner> FindOwner(int fd) {
  auto found = shared.owners.find(fd);
  std::shared_ptr<Owner> owner = found == shared.owners.end() ? nullptr : found->second.lock();
  return owner && owner->IsAt(fd) ? owner : nullptr;
}

void DropOwner(Wait& wait) {
  wait.owner.reset();
  auto found = shared.owners.find(wait.fd);
  if (found != shared.owners.end() && found->second.expired()) shared.owners.erase(found);
  any_owners = !shared.owners.empty();
}

Status Change(int fd, const Request& request, Status (*change)(platform::Handle, const Request&)) {
  if (any_owners) {
    Lock lock(shared.mutex);
    if (std::shared_ptr<Owner> owner = FindOwner(fd)) {
      Status status = change(owner->handle, request);
      owner->Record(request, status);
      return status;
    }
  }
  return change(platform::HandleOf(fd), request);
}

void HandBack(Wait& wait) {
  if (wait.outcome == kOk && wait.owner->HandBack(wait.request)) wait.outcome = kBusy;
}

// Puts the descriptor back as it was before a wait that will not be claimed. The result is that of Cancel.
Status Undo(Wait& wait) {
  Owner& owner = *wait.owner;
  HandBack(wait);
  Status status = wait.outcome == kLost ? kLost : kBusy;
  // flock gave up the shared lock when it went to sleep.
  bool gave_up = wait.outcome != kOk && wait.request.flock && wait.request.upgrade;
  if (gave_up && !owner.HandBack(wait.request)) status = kLost;
  if (wait.outcome == kOk) status = wait.version == owner.version ? kOk : platform::Set(owner.handle, wait.request);
  if (status != kBusy) owner.Record(wait.request, status);
  return status;
}

} // namespace

Status SetLock(int fd, const Request& request) { return Change(fd, request, platform::Set); }

Status DowngradeLock(int fd, const Request& request) { return Change(fd, request, platform::Downgrade); }

void Waiter::Serve() {
  Lock lock(shared.mutex);
  for (;;) {
    while (shared.queue.empty()) {
      if (shared.idle >= kIdleThreads) return;
      shared.idle++;
      shared.queued.wait(lock);
      shared.idle--;
    }
    std::shared_ptr<Wait> wait = std::move(shared.queue.front());
    shared.queue.pop_front();
    wait->state = Wait::kAsleep;
    wait->thread = platform::CurrentThread();
    wait->version = wait->owner->version;
    platform::Handle handle = wait->owner->handle;

    lock.unlock();
    Status outcome = platform::Sleep(handle, wait->request, wait->stop);
    lock.lock();

    wait->outcome = outcome;
    wait->state = Wait::kAwake;
    if (wait->abandoned) {
      Undo(*wait);
      DropOwner(*wait);
      continue;
    }
    if (!wait->blocking && wait->waiter->blocking_ > 0) HandBack(*wait);
    // The thread that we wake takes the mutex first thing.
    lock.unlock();
    if (wait->blocking || wait->stop) wait->awake.notify_one();
    else wait->waiter->Notify(wait->id);
    lock.lock();
  }
}

void Waiter::Notify(Id id) {
  Lock lock(woken_mutex_);
  if (woken_) woken_(id);
}

Status Waiter::Enqueue(const std::shared_ptr<Wait>& wait) {
  if (shared.idle > shared.queue.size()) shared.queued.notify_one();
  else if (Status status = platform::StartThread(Serve); status != kOk) return status;
  wait->state = Wait::kQueued;
  shared.queue.push_back(wait);
  return kOk;
}

Status Waiter::Prepare(Wait& wait) {
  wait.waiter = shared_from_this();
  wait.owner = FindOwner(wait.fd);
  if (!wait.owner) {
    platform::Handle copy;
    if (Status status = platform::Duplicate(platform::HandleOf(wait.fd), &copy); status != kOk) return status;
    any_owners = true;
    shared.owners[wait.fd] = wait.owner = std::make_shared<Owner>(copy);
  }
  wait.owner->Study(wait.request);
  if (wait.blocking && blocking_++ == 0) {
    for (auto& other : waits_) HandBack(*other.second);
  }
  return kOk;
}

// The result of Claim for a wait that is awake.
Status Waiter::Settle(Wait& wait) {
  Owner& owner = *wait.owner;
  Status status = owner.IsAt(wait.fd) ? wait.outcome : kClosed;
  if (status != kOk && status != kBusy) return Undo(wait) == kLost && status != kClosed ? kLost : status;
  if (status == kBusy || wait.version != owner.version) {
    HandBack(wait);
    wait.outcome = kBusy;
    status = platform::Set(owner.handle, wait.request);
  }
  owner.Record(wait.request, status);
  return status;
}

void Waiter::Forget(Wait& wait) {
  if (wait.blocking) blocking_--;
  if (!wait.abandoned) DropOwner(wait);
  waits_.erase(wait.id);
}

Status Waiter::Start(Id id, int fd, const Request& request, bool blocking) {
  auto wait = std::make_shared<Wait>(id, fd, request, blocking);
  Lock lock(shared.mutex);
  Status status = Prepare(*wait);
  if (status != kOk) return status;
  waits_[id] = wait;
  status = Enqueue(wait);
  if (status != kOk) Forget(*wait);
  return status;
}

Status Waiter::Claim(Id id) { return Join(id, 0); }

Status Waiter::Join(Id id, double milliseconds) {
  auto found = waits_.find(id);
  if (found == waits_.end()) return -EINVAL;
  std::shared_ptr<Wait> wait = found->second;
  auto is_awake = [&] { return wait->state == Wait::kAwake; };
  Lock lock(shared.mutex);
  if (milliseconds > 0) wait->awake.wait_for(lock, std::chrono::duration<double, std::milli>(milliseconds), is_awake);
  if (!is_awake()) return kBusy;
  Status status = Settle(*wait);
  if (status == kBusy && (status = Enqueue(wait)) == kOk) return kBusy;
  Forget(*wait);
  return status;
}

Status Waiter::Cancel(Id id) {
  auto found = waits_.find(id);
  if (found == waits_.end()) return kBusy;
  std::shared_ptr<Wait> wait = found->second;
  Lock lock(shared.mutex);
  wait->stop = true;
  if (wait->state == Wait::kQueued) shared.queue.erase(std::find(shared.queue.begin(), shared.queue.end(), wait));
  for (int sent = 0; wait->state == Wait::kAsleep && sent < kInterrupts; sent++) {
    platform::Interrupt(wait->thread);
    wait->awake.wait_for(lock, kInterruptEvery);
  }
  // Rather than hang the program, leave a thread that does not answer to clean up when it does.
  wait->abandoned = wait->state == Wait::kAsleep;
  Status status = wait->abandoned ? kBusy : Undo(*wait);
  if (status != kBusy && !wait->owner->IsAt(wait->fd)) status = kBusy;
  Forget(*wait);
  return status;
}

Status Waiter::Block(int fd, const Request& request) {
  Wait wait(0, fd, request, true);
  Lock lock(shared.mutex);
  Status status = Prepare(wait);
  if (status != kOk) return status;
  do {
    wait.version = wait.owner->version;
    lock.unlock();
    wait.outcome = platform::Sleep(wait.owner->handle, request, wait.stop);
    lock.lock();
  } while ((status = Settle(wait)) == kBusy);
  blocking_--;
  DropOwner(wait);
  return status;
}

bool Waiter::KeepsLocks(Id id) {
  auto found = waits_.find(id);
  Lock lock(shared.mutex);
  return found != waits_.end() && found->second->owner->MayHoldLocks();
}

bool Waiter::IsClosed(Id id) {
  auto found = waits_.find(id);
  Lock lock(shared.mutex);
  return found != waits_.end() && !found->second->owner->IsAt(found->second->fd);
}

void Waiter::Close() {
  while (!waits_.empty()) Cancel(waits_.begin()->first);
  Lock lock(woken_mutex_);
  woken_ = nullptr;
}

} // namespace fslatch
