// Waits for locks on threads of our own, in a way that can always be cancelled.
//
// What a sleeping thread wins is only a reservation. It becomes the program's lock in Claim, on the program's thread;
// until then it can be handed back without the program ever knowing.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "platform.h"

namespace fslatch {

// platform::Set and platform::Downgrade, for a descriptor that may have waits pending.
Status SetLock(int fd, const Request& request);
Status DowngradeLock(int fd, const Request& request);

struct Wait;

// The waits of one thread of the program, which alone may call these methods. Make it with std::make_shared.
class Waiter : public std::enable_shared_from_this<Waiter> {
 public:
  // The caller's name for a wait.
  using Id = uint32_t;

  // `woken` is called on another thread when a wait that is not `blocking` is ready for Claim.
  explicit Waiter(std::function<void(Id)> woken) : woken_(std::move(woken)) {}

  // Begins to wait for a lock that SetLock has just refused. A `blocking` wait is for Join. While there is one, this
  // thread cannot claim its other waits, so their reservations are handed back: one might be in its way.
  Status Start(Id id, int fd, const Request& request, bool blocking);
  // kBusy if the wait goes on. Anything else ends it.
  Status Claim(Id id);
  // Claim, after blocking for up to this long.
  Status Join(Id id, double milliseconds);
  // Ends the wait and lets go of all it had before returning. kBusy if the descriptor holds what it held before, kOk if
  // the lock had been granted and that cannot be undone exactly, or kLost.
  Status Cancel(Id id);
  // Waits on the calling thread. It saves a thread switch, but nothing can end it.
  Status Block(int fd, const Request& request);

  // Whether the descriptor may hold locks, which the wait keeps alive even if the descriptor is closed.
  bool KeepsLocks(Id id);
  bool IsClosed(Id id);

  // Cancels every wait. `woken` is not called after this returns.
  void Close();

 private:
  static void Serve();
  static Status Enqueue(const std::shared_ptr<Wait>& wait);
  Status Prepare(Wait& wait);
  Status Settle(Wait& wait);
  void Forget(Wait& wait);
  void Notify(Id id);

  std::unordered_map<Id, std::shared_ptr<Wait>> waits_;
  int blocking_ = 0;
  std::mutex woken_mutex_;
  std::function<void(Id)> woken_;
};

} // namespace fslatch
