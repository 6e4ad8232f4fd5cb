#include <variant>

#include "../engine/engine_thread.h"
#include "../engine/frontends/fuse/fuse_frontend.h"
#include "../engine/frontends/no_frontend.h"
#include "../engine/frontends/streams/stream_frontend.h"
#include "../engine/frontends/ublk/ublk_frontend.h"
#include "../engine/frontends/ublk/ublk_transport.h"
#include "../engine/layouts/linear_layout.h"
#include "array_conversions.h"
#include "bindings.h"
#include "pending.h"
#include "stream_conversions.h"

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

// A plain volume's image, or an array.
using Source = std::variant<Descriptor, ArrayLayout::Spec>;

std::shared_ptr<Source> toSource(const Napi::Value& value) {
  if (value.IsNumber()) return std::make_shared<Source>(Descriptor::copyOf(toInt(value)));
  return std::make_shared<Source>(Fields::decode(value, "array", toArraySpec));
}

std::unique_ptr<Layout> layoutOf(Engine& engine, const std::string& name, Source source) {
  if (auto* const image = std::get_if<Descriptor>(&source)) {
    return std::make_unique<LinearLayout>(engine.disk(), name, std::move(*image));
  }
  return std::make_unique<ArrayLayout>(engine.door(), name, std::get<ArrayLayout::Spec>(std::move(source)));
}

class EngineHandle : public Napi::ObjectWrap<EngineHandle> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(env, "Engine",
                       {InstanceMethod<&EngineHandle::setSchedule>("setSchedule"),
                        InstanceMethod<&EngineHandle::setDevice>("setDevice"),
                        InstanceMethod<&EngineHandle::attachFuse>("attachFuse"),
                        InstanceMethod<&EngineHandle::hasUblk>("hasUblk"),
                        InstanceMethod<&EngineHandle::openUblk>("openUblk"),
                        InstanceMethod<&EngineHandle::attachUblk>("attachUblk"),
                        InstanceMethod<&EngineHandle::abandonUblk>("abandonUblk"),
                        InstanceMethod<&EngineHandle::attachStreams>("attachStreams"),
                        InstanceMethod<&EngineHandle::setStreamsPolicy>("setStreamsPolicy"),
                        InstanceMethod<&EngineHandle::syncStreams>("syncStreams"),
                        InstanceMethod<&EngineHandle::runWorkload>("runWorkload"),
                        InstanceMethod<&EngineHandle::detach>("detach"),
                        InstanceMethod<&EngineHandle::attachIdle>("attachIdle"),
                        InstanceMethod<&EngineHandle::addCopy>("addCopy"),
                        InstanceMethod<&EngineHandle::removeCopy>("removeCopy"),
                        InstanceMethod<&EngineHandle::scrub>("scrub"),
                        InstanceMethod<&EngineHandle::setArrayPolicy>("setArrayPolicy"),
                        InstanceAccessor<&EngineHandle::door>("door"),
                        InstanceMethod<&EngineHandle::forget>("forget"),
                        InstanceMethod<&EngineHandle::releaseConnection>("releaseConnection"),
                        InstanceMethod<&EngineHandle::releaseConnectionsBut>("releaseConnectionsBut"),
                        InstanceMethod<&EngineHandle::snapshot>("snapshot"),
                        InstanceMethod<&EngineHandle::stop>("stop"),
                        InstanceAccessor<&EngineHandle::backend>("backend"),
                        InstanceAccessor<&EngineHandle::isIoFlusher>("isIoFlusher"),
                        InstanceAccessor<&EngineHandle::threadId>("threadId")});
  }

  explicit EngineHandle(const Napi::CallbackInfo& call) : ObjectWrap(call) {
    translatingErrors(call.Env(), [&] {
      std::unique_ptr<DiskIo> io = makeDiskIo(toText(call[0]));
      backend_ = io->name();
      // Without an arena, only workloads can be attached.
      const bool hasArena = call[1].IsNumber();
      auto engine =
          std::make_unique<Engine>(std::move(io), hasArena ? Engine::Purpose::kServing : Engine::Purpose::kMeasuring);
      if (hasArena) {
        auto fuse = std::make_unique<FuseTransport>(toInt(call[1]), engine->background());
        fuse_ = fuse.get();
        engine->addTransport(std::move(fuse));
      }
      auto ublk = std::make_unique<UblkTransport>(engine->disk(), engine->background());
      ublk_ = ublk.get();
      engine->addTransport(std::move(ublk));
      door_ = engine->door();
      thread_ = EngineThread::start(std::move(engine));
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
          named.schedule.volumes[index].volume = engine.disk().idOf(named.names[index]);
        }
        engine.disk().setSchedule(std::move(named.schedule));
        pending->resolve();
      };
    });
  }

  Napi::Value setDevice(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [device = toDescriptor(call[0])](Engine& engine, const Promise& pending) {
        engine.disk().setDevice(std::move(*device));
        pending->resolve();
      };
    });
  }

  FuseTransport* fuse() const {
    if (!fuse_) throw std::logic_error("this engine has no request arena");
    return fuse_;
  }

  static void attach(Engine& engine, const std::string& name, Source source, std::unique_ptr<Frontend> frontend,
                     const Promise& pending) {
    const auto onAttached = [pending](const std::exception_ptr& failure) {
      failure ? pending->reject(failure) : pending->resolve();
    };
    engine.attach(name, layoutOf(engine, name, std::move(source)), std::move(frontend), {.onAttached = onAttached});
  }

  Napi::Value attachFuse(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [fuse = fuse(), name = toText(call[0]), image = toSource(call[1]), connection = toDescriptor(call[2]),
              key = toCount(call[3])](Engine& engine, const Promise& pending) {
        attach(engine, name, std::move(*image), std::make_unique<FuseFrontend>(*fuse, std::move(*connection), key),
               pending);
      };
    });
  }

  Napi::Value hasUblk(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [ublk = ublk_, key = toCount(call[0])](Engine&, const Promise& pending) {
        pending->resolve(resultOf(ublk->find(key) != nullptr));
      };
    });
  }

  Napi::Value openUblk(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [ublk = ublk_, key = toCount(call[0]), queue = toDescriptor(call[1]),
              zeroCopy = call[2].ToBoolean().Value()](Engine&, const Promise& pending) {
        ublk->open(key, std::move(*queue), zeroCopy);
        pending->resolve();
      };
    });
  }

  Napi::Value attachUblk(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [ublk = ublk_, name = toText(call[0]), image = toSource(call[1]), key = toCount(call[2])](
                 Engine& engine, const Promise& pending) {
        std::shared_ptr<UblkQueue> queue = ublk->find(key);
        if (!queue) throw std::runtime_error("the ublk device of " + name + " has been stopped");
        attach(engine, name, std::move(*image), std::make_unique<UblkFrontend>(std::move(queue)), pending);
      };
    });
  }

  Napi::Value abandonUblk(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [ublk = ublk_, key = toCount(call[0])](Engine&, const Promise& pending) {
        if (const std::shared_ptr<UblkQueue> queue = ublk->find(key)) queue->abandon();
        pending->resolve();
      };
    });
  }

  Napi::Value attachStreams(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), image = toSource(call[1]), folder = toDescriptor(call[2]),
              spec = Fields::decode(call[3], "streams", toServerSpec)](Engine& engine, const Promise& pending) {
        attach(engine, name, std::move(*image), std::make_unique<StreamFrontend>(std::move(*folder), spec), pending);
      };
    });
  }

  Napi::Value setStreamsPolicy(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), policy = Fields::decode(call[1], "policy", toStreamPolicies)](
                 Engine& engine, const Promise& pending) {
        serverNamed(engine, name).setPolicy(policy, monotonicNow());
        pending->resolve();
      };
    });
  }

  Napi::Value syncStreams(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0])](Engine& engine, const Promise& pending) {
        serverNamed(engine, name).whenDurable([pending](const std::string& problem) {
          problem.empty() ? pending->resolve() : pending->reject(std::make_exception_ptr(std::runtime_error(problem)));
        });
      };
    });
  }

  Napi::Value attachIdle(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), array = toSource(call[1])](Engine& engine, const Promise& pending) {
        attach(engine, name, std::move(*array), std::make_unique<NoFrontend>(), pending);
      };
    });
  }

  // The first argument is the volume's name. `prepare` reads the others, and returns what to do with its layout.
  template <typename Prepare>
  Napi::Value postToArray(const Napi::CallbackInfo& call, Prepare prepare) {
    return post(call, [&] {
      return [name = toText(call[0]), work = prepare()](Engine& engine, const Promise& pending) {
        work(static_cast<ArrayLayout&>(engine.arrayNamed(name)));
        pending->resolve();
      };
    });
  }

  Napi::Value addCopy(const Napi::CallbackInfo& call) {
    return postToArray(call, [&] {
      const auto copy = std::make_shared<ArrayLayout::CopySpec>(Fields::decode(call[2], "copy", toCopySpec));
      return [column = toCount(call[1]), copy](ArrayLayout& layout) { layout.addCopy(column, std::move(*copy)); };
    });
  }

  Napi::Value removeCopy(const Napi::CallbackInfo& call) {
    return postToArray(call, [&] {
      return [column = toCount(call[1]), index = toCount(call[2])](ArrayLayout& layout) {
        layout.array()->mirror(column).removeCopy(index, monotonicNow());
      };
    });
  }

  Napi::Value scrub(const Napi::CallbackInfo& call) {
    return postToArray(call, [&] {
      return [column = toCount(call[1])](ArrayLayout& layout) { layout.array()->mirror(column).scrub(); };
    });
  }

  Napi::Value setArrayPolicy(const Napi::CallbackInfo& call) {
    return postToArray(call, [&] {
      return [policy = Fields::decode(call[1], "policy", toArrayPolicy)](ArrayLayout& layout) {
        layout.array()->setPolicy(policy, monotonicNow());
      };
    });
  }

  Napi::Value runWorkload(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [name = toText(call[0]), image = toDescriptor(call[1]),
              spec = Fields::decode(call[2], "workload", toWorkloadSpec)](Engine& engine, const Promise& pending) {
        const auto result = std::make_shared<WorkloadResult>();
        const auto onAttached = [pending](const std::exception_ptr& failure) {
          if (failure) pending->reject(failure);
        };
        const auto onEnded = [pending, result] {
          pending->resolve([result](Napi::Env env) { return fromWorkloadResult(env, *result); });
        };
        engine.attach(name, std::make_unique<LinearLayout>(engine.disk(), name, std::move(*image)),
                      std::make_unique<Workload>(spec, result), {onAttached, onEnded});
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
      return [fuse = fuse(), key = toCount(call[0])](Engine&, const Promise& pending) {
        fuse->releaseConnection(key);
        pending->resolve();
      };
    });
  }

  Napi::Value releaseConnectionsBut(const Napi::CallbackInfo& call) {
    return post(call, [&] {
      return [fuse = fuse(), keys = toVector(call[0], toCount)](Engine&, const Promise& pending) {
        fuse->releaseConnectionsBut(keys);
        pending->resolve();
      };
    });
  }

  Napi::Value snapshot(const Napi::CallbackInfo& call) {
    return post(call, [] {
      return [](Engine& engine, const Promise& pending) {
        pending->resolve([report = engine.report(), servers = serversOf(engine)](Napi::Env env) {
          auto arrays = Napi::Array::New(env);
          for (const auto& [name, columns] : report.arrays) {
            auto array = Napi::Object::New(env);
            array["name"] = name;
            array["columns"] = fromColumns(env, columns);
            arrays[arrays.Length()] = array;
          }
          Napi::Object snapshot = fromSnapshot(env, report);
          snapshot["arrays"] = arrays;
          snapshot["streams"] = fromServers(env, servers);
          return snapshot;
        });
      };
    });
  }

  Napi::Value stop(const Napi::CallbackInfo& call) {
    const auto pending = std::make_shared<Pending>(call.Env());
    if (!thread_->stop([pending] { pending->resolve(); })) pending->resolve();
    return pending->promise();
  }

  Napi::Value door(const Napi::CallbackInfo& call) {
    return DoorHandle::New(call.Env(), new std::shared_ptr(door_), [](Napi::Env, auto* held) { delete held; });
  }
  Napi::Value backend(const Napi::CallbackInfo& call) { return Napi::String::New(call.Env(), backend_); }
  Napi::Value isIoFlusher(const Napi::CallbackInfo& call) {
    return Napi::Boolean::New(call.Env(), thread_->isIoFlusher());
  }
  Napi::Value threadId(const Napi::CallbackInfo& call) { return Napi::Number::New(call.Env(), thread_->threadId()); }

  std::string backend_;
  std::shared_ptr<Guests::Door> door_;
  // The engine owns these, and only tasks on the engine's thread use them.
  FuseTransport* fuse_ = nullptr;
  UblkTransport* ublk_ = nullptr;
  std::shared_ptr<EngineThread> thread_;
};

}  // namespace

void bindEngine(Napi::Object exports) { exports["Engine"] = EngineHandle::define(exports.Env()); }

}  // namespace steadio
