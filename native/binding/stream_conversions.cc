#include "stream_conversions.h"

#include <random>

#include "../engine/frontends/streams/stream_frontend.h"

namespace steadio {
namespace {

Napi::Object fromServerStatus(Napi::Env env, const streams::Server::Status& status) {
  auto object = Napi::Object::New(env);
  if (!status.problem.empty()) object["problem"] = status.problem;
  object["totalBytes"] = status.totalBytes;
  object["freeBytes"] = status.freeBytes;
  object["recordings"] = status.recordings;
  for (const Direction direction : {kReading, kWriting}) {
    const streams::Server::Status::Way& way = status.ways[direction];
    auto fields = Napi::Object::New(env);
    fields["streams"] = way.streams;
    fields["withoutFloor"] = way.withoutFloor;
    fields["admittedBytesPerSecond"] = way.admittedRate;
    fields["resumed"] = way.resumed;
    fields["overdueMicroseconds"] = microseconds(way.overdueTime);
    object[direction == kReading ? "read" : "write"] = fields;
  }
  return object;
}

}  // namespace

std::array<StreamPolicy, 2> toStreamPolicies(Fields& fields) {
  const auto of = [&](const char* name) {
    return fields.has(name) ? fields.object(name, toStreamPolicy) : StreamPolicy{};
  };
  return {of("read"), of("write")};
}

streams::Server::Spec toServerSpec(Fields& fields) {
  streams::Server::Spec spec{.isResumed = fields.flag("isResumed"),
                             .policy = fields.object("policy", toStreamPolicies)};
  std::random_device source;
  std::uniform_int_distribution<uint64_t> any;
  if (fields.flag("isBlank")) spec.blank = {any(source), any(source)};
  return spec;
}

streams::Server& serverNamed(Engine& engine, const std::string& name) {
  auto* const frontend = dynamic_cast<StreamFrontend*>(engine.frontends()[name]);
  if (!frontend) throw std::logic_error("volume " + name + " is not served as a stream volume");
  return frontend->server();
}

Servers serversOf(Engine& engine) {
  Servers servers;
  for (const auto& [name, frontend] : engine.frontends()) {
    if (auto* const each = dynamic_cast<StreamFrontend*>(frontend))
      servers[name] = each->server().status(monotonicNow());
  }
  return servers;
}

Napi::Array fromServers(Napi::Env env, const Servers& servers) {
  auto array = Napi::Array::New(env);
  for (const auto& [name, status] : servers) {
    Napi::Object object = fromServerStatus(env, status);
    object["name"] = name;
    array[array.Length()] = object;
  }
  return array;
}

}  // namespace steadio
