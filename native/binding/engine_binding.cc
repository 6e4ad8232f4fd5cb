#include "../engine/engine_thread.h"
#include "bindings.h"
#include "conversions.h"
#include "pending.h"

namespace steadio {
namespace {

std::unique_ptr<DiskIo> makeDiskIo(const std::string& backend) {
  if (backend == "aio") return makeAioIo();
  if (backend == "io_uring") return makeUringIo();
  if (backend != "auto") throw std::invalid_argument("the IO backend must be auto, io_uring or aio, not " + backend);
  try {
    return makeUringIo();
  } catch (const std::system_error&) {
    return makeAioIo();
  }
}

class EngineHandle : public Napi::ObjectWrap<EngineHandle> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "Engine",
        {InstanceMethod<&EngineHandle::setSchedule>("setSchedule"),
         InstanceMethod<&EngineHandle::setDevice>("setDevice"), InstanceMethod<&EngineHandle::attachFuse>("attachFuse"),
         InstanceMethod<&EngineHandle::runWorkload>("runWorkload"), InstanceMethod<&EngineHandle::detach>("detach"),
         InstanceMethod<&EngineHandle::forget>("forget"),
         InstanceMethod<&EngineHandle::releaseConnection>("releaseConnection"),
         InstanceMethod<&EngineHandle::releaseConnectionsBut>("releaseConnectionsBut"),
         InstanceMethod<&EngineHandle::snapshot>("snapshot"), InstanceMethod<&EngineHandle::stop>("stop"),
         InstanceAccessor<&EngineHandle::backend>("backend"),
         InstanceAccessor<&EngineHandle::isIoFlusher>("isIoFlusher"),
         InstanceAccessor<&EngineHandle::threadId>("threadId")});
  }

  explicit EngineHandle(const Napi::CallbackInfo& call) : ObjectWrap(call) {
    translatingErrors(call.Env(), [&] {
      std::unique_ptr<DiskIo> io = makeDiskIo(toText(call[0]));
      backend_ = io->name();
      thread_ = EngineThread::start(std::make_unique<Engine>(std::move(io), call[1].IsNumber() ? toInt(call[1]) : -1));
    });
  }

 private:
  using Promise = std::shared_ptr<Pending>;

  // `prepare` reads the arguments here, and returns what to do on the engine's thread.
  template <typename Prepare>
  Napi::Value post(const Napi::CallbackInfo& call, Prepare prepare) {
    auto task = translatingErrors(call.Env(), prepare);
    const auto pending = std::make_shared<Pending>(call.Env());
    thread_->post([task, pending](Engine& engine) mutable { pending->guard([&] { task(engine, pending); }); });
    return pending->promise();
  }

  Napi::Value setSchedule(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [named = Fields::decode(call[0], "schedule", toSchedule)](Engine& engine, const Promise& pending) mutable {
        for (size_t index = 0; index < named.names.size(); index++) {
          named.schedule.volumes[index].volume = engine.idOf(named.names[index]);
        }
        engine.setSchedule(std::move(named.schedule));
        pending->resolve();
      };
    });
  }

  Napi::Value setDevice(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [device = toDescriptor(call[0])](Engine& engine, const Promise& pending) {
        engine.setDevice(std::move(*device));
        pending->resolve();
      };
    });
  }

  Napi::Value attachFuse(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), image = toDescriptor(call[1]), connection = toDescriptor(call[2]),
              key = toCount(call[3])](Engine& engine, const Promise& pending) {
        engine.attachFuse(name, std::move(*image), std::move(*connection), key);
        pending->resolve();
      };
    });
  }

  Napi::Value runWorkload(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), image = toDescriptor(call[1]),
              spec = Fields::decode(call[2], "workload", toWorkloadSpec)](Engine& engine, const Promise& pending) {
        engine.attachWorkload(name, std::move(*image), spec, [pending](WorkloadResult result) {
          pending->resolve([result = std::move(result)](Napi::Env env) { return fromWorkloadResult(env, result); });
        });
      };
    });
  }

  Napi::Value detach(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0])](Engine& engine, const Promise& pending) {
        engine.detach(name, [pending] { pending->resolve(); });
      };
    });
  }

  Napi::Value forget(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0])](Engine& engine, const Promise& pending) {
        engine.forget(name);
        pending->resolve();
      };
    });
  }

  Napi::Value releaseConnection(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [key = toCount(call[0])](Engine& engine, const Promise& pending) {
        engine.releaseConnection(key);
        pending->resolve();
      };
    });
  }

  Napi::Value releaseConnectionsBut(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [keys = toVector(call[0], toCount)](Engine& engine, const Promise& pending) {
        engine.releaseConnectionsBut(keys);
        pending->resolve();
      };
    });
  }

  Napi::Value snapshot(const Napi::CallbackInfo& call) {
    return post(call, [] {
      return [](Engine& engine, const Promise& pending) {
        pending->resolve([snapshot = engine.snapshot()](Napi::Env env) { return fromSnapshot(env, snapshot); });
      };
    });
  }

  Napi::Value stop(const Napi::CallbackInfo& call) {
    const auto pending = std::make_shared<Pending>(call.Env());
    if (!thread_->stop([pending] { pending->resolve(); })) pending->resolve();
    return pending->promise();
  }

  Napi::Value backend(const Napi::CallbackInfo& call) { return Napi::String::New(call.Env(), backend_); }
  Napi::Value isIoFlusher(const Napi::CallbackInfo& call) {
    return Napi::Boolean::New(call.Env(), thread_->isIoFlusher());
  }
  Napi::Value threadId(const Napi::CallbackInfo& call) { return Napi::Number::New(call.Env(), thread_->threadId()); }

  std::string backend_;
  std::shared_ptr<EngineThread> thread_;
};

}  // namespace

void bindEngine(Napi::Object exports) { exports["Engine"] = EngineHandle::define(exports.Env()); }

}  // namespace steadio
