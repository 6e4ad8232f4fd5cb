#include "keeper.h"

#include <stdexcept>

#include "message_socket.h"

namespace steadio {
namespace {

using Held = std::map<std::string, Descriptor>;

bool call(const std::string& path, const std::string& request, int attachment = -1, Held* items = nullptr) {
  const Descriptor keeper = connectTo(path);
  if (!keeper) return false;
  if (!peerIsSameUser(keeper)) throwErrno("the keeper at " + path + " runs as another user", EPERM);
  if (!sendMessage(keeper.get(), request, attachment)) return false;
  while (std::optional<Message> reply = receiveMessage(keeper.get())) {
    if (reply->text == "ok") return true;
    if (reply->text.starts_with("errno ")) throwErrno("the keeper's " + request, std::stoi(reply->text.substr(6)));
    if (reply->text == kUnknownRequest) throwErrno("the keeper's " + request, ENOSYS);
    if (!items || !reply->text.starts_with("item ")) throw std::runtime_error("the keeper answered: " + reply->text);
    (*items)[reply->text.substr(5)] = std::move(reply->attachment);
  }
  return false;
}

}  // namespace

bool putWithKeeper(const std::string& path, const std::string& name, int fd) { return call(path, "put " + name, fd); }
bool dropFromKeeper(const std::string& path, const std::string& name) { return call(path, "drop " + name); }
bool listKeeper(const std::string& path, Held& held) { return call(path, "list", -1, &held); }
bool syncByKeeper(const std::string& path, int fd) { return call(path, "sync", fd); }
bool writeByKeeper(const std::string& path, int fd, const std::string& text) { return call(path, "write " + text, fd); }
bool checkKeepersUblk(const std::string& path) { return call(path, "ublk"); }
bool growByKeeper(const std::string& path, int fd, uint64_t bytes) {
  return call(path, "grow " + std::to_string(bytes), fd);
}

}  // namespace steadio
