#pragma once

#include <map>

#include "../engine/engine.h"
#include "../streams/server/server.h"
#include "conversions.h"

namespace steadio {

// The JavaScript shapes are declared in node-agent/engine/stream-volume-types.ts.

using Servers = std::map<std::string, streams::Server::Status>;

std::array<StreamPolicy, 2> toStreamPolicies(Fields& fields);
streams::Server::Spec toServerSpec(Fields& fields);
Napi::Array fromServers(Napi::Env env, const Servers& servers);

// On the engine's thread only.
streams::Server& serverNamed(Engine& engine, const std::string& name);
Servers serversOf(Engine& engine);

}  // namespace steadio
