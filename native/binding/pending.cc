#include "pending.h"

namespace steadio {

Napi::Error toError(Napi::Env env, const std::exception_ptr& thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const std::system_error& failure) {
    Napi::Error error = Napi::Error::New(env, failure.what());
    error.Set("errno", Napi::Number::New(env, -failure.code().value()));
    return error;
  } catch (const std::exception& failure) {
    return Napi::Error::New(env, failure.what());
  }
}

Pending::Pending(Napi::Env env)
    : deferred_(env), channel_(Napi::ThreadSafeFunction::New(env, Napi::Function(), "steadio", 0, 1)) {}

Pending::~Pending() {
  guard([] { throw std::runtime_error("the engine has stopped"); });
}

void Pending::resolve(Result result) {
  if (settled_.exchange(true)) return;
  channel_.NonBlockingCall([deferred = deferred_, result = std::move(result)](Napi::Env env, Napi::Function) {
    try {
      deferred.Resolve(result ? translatingErrors(env, [&] { return result(env); }) : env.Undefined());
    } catch (const Napi::Error& error) {
      deferred.Reject(error.Value());
    }
  });
  channel_.Release();
}

void Pending::reject(const std::exception_ptr& thrown) {
  resolve([thrown](Napi::Env) -> Napi::Value { std::rethrow_exception(thrown); });
}

void Pending::guard(const std::function<void()>& work) {
  try {
    work();
  } catch (...) {
    reject(std::current_exception());
  }
}

Napi::Promise onOwnThread(Napi::Env env, std::function<Pending::Result()> work) {
  const auto pending = std::make_shared<Pending>(env);
  std::thread([pending, work = std::move(work)]() mutable {
    // What the work holds, descriptors above all, is let go of before JavaScript hears of the result.
    pending->guard([&] {
      Pending::Result result = std::exchange(work, nullptr)();
      pending->resolve(std::move(result));
    });
  }).detach();
  return pending->promise();
}

}  // namespace steadio
