// The addon as JavaScript sees it; lib/kernel/addon.ts has the types. Arguments have been checked by then, and every
// outcome is a Status, because errors are cheaper and better made in JavaScript.
#define NAPI_DISABLE_CPP_EXCEPTIONS
// Or a call that fails because its Worker is being terminated would abort the process.
#define NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS
#include <napi.h>

#include <algorithm>
#include <cerrno>
#include <memory>
#include <unordered_map>

#include "platform.h"
#include "waiter.h"

#define FSLATCH_QUOTE(text) #text
#define FSLATCH_TEXT(macro) FSLATCH_QUOTE(macro)

namespace fslatch {
namespace {

using Info = Napi::CallbackInfo;

// Goes up when a call changes its meaning. A bundle may meet the binary of another release.
constexpr int kInterfaceVersion = 1;

constexpr int kSharedFlag = 1, kFlockFlag = 2, kUpgradeFlag = 4;

// A value that is no number becomes -1, which no descriptor is.
int64_t Integer(const Info& info, size_t index) {
  int64_t value = -1;
  napi_get_value_int64(info.Env(), info[index], &value);
  return value;
}

int Descriptor(const Info& info) { return static_cast<int>(Integer(info, 0)); }

// From (fd, offset, length, flags).
Request RequestOf(const Info& info) {
  int64_t start = std::clamp<int64_t>(Integer(info, 1), 0, kNoEnd - 1);
  int64_t length = Integer(info, 2), flags = Integer(info, 3);
  int64_t end = length <= 0 || length > kNoEnd - start ? kNoEnd : start + length;
  Mode mode = flags & kSharedFlag ? Mode::kShared : Mode::kExclusive;
  return {{start, end, mode}, (flags & kFlockFlag) != 0, (flags & kUpgradeFlag) != 0};
}

// The state of one main thread or Worker.
class Instance {
 public:
  static Instance& Of(Napi::Env env) {
    if (auto* instance = env.GetInstanceData<Instance>()) return *instance;
    auto* instance = new Instance(env);
    env.SetInstanceData(instance);
    return *instance;
  }

  ~Instance() { waiter->Close(); }

  // The event loop stays alive for as long as someone listens.
  void Listen(Napi::Env env, Waiter::Id id, Napi::Function callback) {
    if (callbacks_.empty()) napi_ref_threadsafe_function(env, channel_);
    callbacks_[id] = Napi::Persistent(callback);
  }

  void StopListening(Napi::Env env, Waiter::Id id) {
    if (callbacks_.erase(id) && callbacks_.empty()) napi_unref_threadsafe_function(env, channel_);
  }

  Waiter::Id NextId() {
    do last_id_ = last_id_ % INT32_MAX + 1;
    while (callbacks_.count(last_id_));
    return last_id_;
  }

  std::shared_ptr<Waiter> waiter;

 private:
  explicit Instance(Napi::Env env) {
    napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "fslatch"), 0, 1, nullptr, nullptr,
                                    this, Deliver, &channel_);
    napi_unref_threadsafe_function(env, channel_);
    waiter = std::make_shared<Waiter>([channel = channel_](Waiter::Id id) {
      napi_call_threadsafe_function(channel, reinterpret_cast<void*>(uintptr_t{id}), napi_tsfn_nonblocking);
    });
    // Hooks run in reverse order, so this one runs while the channel is still there.
    napi_add_env_cleanup_hook(env, Stop, this);
  }

  static void Stop(void* self) {
    static_cast<Instance*>(self)->waiter->Close();
    static_cast<Instance*>(self)->callbacks_.clear();
  }

  static void Deliver(napi_env env, napi_value, void* context, void* data) {
    if (!env) return;
    auto& self = *static_cast<Instance*>(context);
    auto id = static_cast<Waiter::Id>(reinterpret_cast<uintptr_t>(data));
    auto found = self.callbacks_.find(id);
    if (found == self.callbacks_.end()) return;
    Status status = self.waiter->Claim(id);
    if (status == kBusy) return;
    napi_value callback = found->second.Value(), argument = Napi::Number::New(env, status);
    self.StopListening(env, id);
    napi_call_function(env, callback, callback, 1, &argument, nullptr);
  }

  napi_threadsafe_function channel_ = nullptr;
  std::unordered_map<Waiter::Id, Napi::FunctionReference> callbacks_;
  Waiter::Id last_id_ = 0;
};

Waiter& WaiterOf(const Info& info) { return *Instance::Of(info.Env()).waiter; }

Waiter::Id IdOf(const Info& info) { return static_cast<Waiter::Id>(Integer(info, 0)); }

int TryLock(const Info& info) { return SetLock(Descriptor(info), RequestOf(info)); }

int Unlock(const Info& info) {
  Request request = RequestOf(info);
  request.mode = Mode::kNone;
  return SetLock(Descriptor(info), request);
}

int Downgrade(const Info& info) { return DowngradeLock(Descriptor(info), RequestOf(info)); }

int Test(const Info& info) {
  Span blocker;
  return platform::Test(platform::HandleOf(Descriptor(info)), RequestOf(info), &blocker);
}

int Block(const Info& info) { return WaiterOf(info).Block(Descriptor(info), RequestOf(info)); }

// (fd, offset, length, flags, id, callback?)
int Start(const Info& info) {
  Instance& instance = Instance::Of(info.Env());
  auto id = static_cast<Waiter::Id>(Integer(info, 4));
  bool blocking = !info[5].IsFunction();
  Status status = instance.waiter->Start(id, Descriptor(info), RequestOf(info), blocking);
  if (status == kOk && !blocking) instance.Listen(info.Env(), id, info[5].As<Napi::Function>());
  return status;
}

int NextId(const Info& info) { return static_cast<int>(Instance::Of(info.Env()).NextId()); }

int Join(const Info& info) { return WaiterOf(info).Join(IdOf(info), static_cast<double>(Integer(info, 1))); }

int Cancel(const Info& info) {
  Instance::Of(info.Env()).StopListening(info.Env(), IdOf(info));
  return WaiterOf(info).Cancel(IdOf(info));
}

int KeepsLocks(const Info& info) { return WaiterOf(info).KeepsLocks(IdOf(info)); }

int IsClosed(const Info& info) { return WaiterOf(info).IsClosed(IdOf(info)); }

// Work on a file's blocks. It is bounded, like any call of node:fs, so it may use libuv's pool.
struct FileWork {
  Status (*run)(platform::Handle, int64_t, int64_t);
  platform::Handle handle;
  int64_t offset, length;
  Status status = kOk;
  Napi::FunctionReference callback{};
  napi_async_work work = nullptr;

  static void Execute(napi_env, void* data) {
    auto& self = *static_cast<FileWork*>(data);
    self.status = self.run(self.handle, self.offset, self.length);
  }

  static void Complete(napi_env env, napi_status, void* data) {
    std::unique_ptr<FileWork> self(static_cast<FileWork*>(data));
    napi_value callback = self->callback.Value(), argument = Napi::Number::New(env, self->status);
    napi_delete_async_work(env, self->work);
    napi_call_function(env, callback, callback, 1, &argument, nullptr);
  }
};

// (fd, offset, length, callback?)
int RunFileWork(const Info& info, decltype(FileWork::run) run) {
  platform::Handle handle = platform::HandleOf(Descriptor(info));
  if (!info[3].IsFunction()) return run(handle, Integer(info, 1), Integer(info, 2));
  auto* job = new FileWork{run, handle, Integer(info, 1), Integer(info, 2)};
  job->callback = Napi::Persistent(info[3].As<Napi::Function>());
  napi_create_async_work(info.Env(), nullptr, Napi::String::New(info.Env(), "fslatch"), FileWork::Execute,
                         FileWork::Complete, job, &job->work);
  if (napi_queue_async_work(info.Env(), job->work) == napi_ok) return kOk;
  delete job;
  return -ENOMEM;
}

int PunchHole(const Info& info) { return RunFileWork(info, platform::PunchHole); }

int MakeSparse(const Info& info) {
  return RunFileWork(info, [](platform::Handle handle, int64_t, int64_t) { return platform::MakeSparse(handle); });
}

template <int (*function)(const Info&)> Napi::Value Call(const Info& info) {
  napi_value result = nullptr;
  napi_create_int32(info.Env(), function(info), &result);
  return {info.Env(), result};
}

template <int (*function)(const Info&)> void Export(Napi::Object exports, const char* name) {
  exports.Set(name, Napi::Function::New<Call<function>>(exports.Env(), name));
}

Napi::Object Initialize(Napi::Env env, Napi::Object exports) {
  Export<TryLock>(exports, "tryLock");
  Export<Unlock>(exports, "unlock");
  Export<Downgrade>(exports, "downgrade");
  Export<Test>(exports, "test");
  Export<Block>(exports, "block");
  Export<NextId>(exports, "nextId");
  Export<Start>(exports, "start");
  Export<Join>(exports, "join");
  Export<Cancel>(exports, "cancel");
  Export<KeepsLocks>(exports, "keepsLocks");
  Export<IsClosed>(exports, "isClosed");
  Export<PunchHole>(exports, "punchHole");
  Export<MakeSparse>(exports, "makeSparse");
  exports.Set("interfaceVersion", kInterfaceVersion);
  // Scripts find this text in binaries that they cannot run.
  exports.Set("source", Napi::String::New(env, "fslatch-source-" FSLATCH_TEXT(FSLATCH_SOURCE_HASH)));
  return exports;
}

} // namespace

NODE_API_MODULE(fslatch, Initialize)

} // namespace fslatch
