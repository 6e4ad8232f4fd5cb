#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "descriptor.h"

namespace steadio {

// The keeper holds copies of the agent's descriptors, so that FUSE connections and the requests in flight outlive
// the agent. It is left running through upgrades, so the protocol may only ever gain verbs:
//
//   put NAME + descriptor    ->  ok
//   drop NAME                ->  ok
//   list                     ->  item NAME + descriptor, for each; then ok
//   sync + descriptor        ->  ok, once the file system that it is on has been written out
//   grow BYTES + descriptor  ->  ok, once that loop device or file system has the size, and has been written out
//   write TEXT + descriptor  ->  ok, once that setting of a device has taken the text
//   ublk                     ->  ok, if it can remove the ublk devices that nobody is left to serve
//
// A request that fails gets "errno NUMBER" or "error TEXT". The program that answers is in native/keeper.

constexpr const char* kUnknownRequest = "error unknown request";

// Each call is a connection of its own, and blocks. Each returns false if no keeper answered.
bool putWithKeeper(const std::string& path, const std::string& name, int fd);
bool dropFromKeeper(const std::string& path, const std::string& name);
bool listKeeper(const std::string& path, std::map<std::string, Descriptor>& held);
bool syncByKeeper(const std::string& path, int fd);
// These throw ENOSYS if the keeper lacks the verb.
bool growByKeeper(const std::string& path, int fd, uint64_t bytes);
bool writeByKeeper(const std::string& path, int fd, const std::string& text);
bool checkKeepersUblk(const std::string& path);

}  // namespace steadio
