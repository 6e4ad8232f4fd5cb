#pragma once

#include <napi.h>

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <system_error>
#include <thread>
#include <utility>

namespace steadio {

// A JavaScript error that carries the errno, as Node's own do.
Napi::Error toError(Napi::Env env, const std::exception_ptr& thrown);

// A promise that any thread can settle. Only the first settlement counts; letting go of it unsettled rejects it.
class Pending {
 public:
  // Runs on the JavaScript thread.
  using Result = std::function<Napi::Value(Napi::Env)>;

  explicit Pending(Napi::Env env);
  ~Pending();

  Napi::Promise promise() const { return deferred_.Promise(); }
  void resolve(Result result = nullptr);
  void reject(const std::exception_ptr& thrown);
  // Rejects with what `work` throws.
  void guard(const std::function<void()>& work);

 private:
  Napi::Promise::Deferred deferred_;
  Napi::ThreadSafeFunction channel_;
  std::atomic<bool> settled_ = false;
};

// For calls that can block for as long as a disk stalls: libuv's few threads must stay free for the other disks.
Napi::Promise onOwnThread(Napi::Env env, std::function<Pending::Result()> work);

// Turns what a function throws into a JavaScript exception.
template <typename Body>
auto translatingErrors(Napi::Env env, Body body) {
  try {
    return body();
  } catch (const Napi::Error&) {
    throw;
  } catch (...) {
    throw toError(env, std::current_exception());
  }
}

}  // namespace steadio
