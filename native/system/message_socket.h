#pragma once

#include <optional>
#include <string>

#include "descriptor.h"

namespace steadio {

// Short text messages over a Unix SOCK_SEQPACKET socket, each with at most one descriptor.
struct Message {
  std::string text;
  Descriptor attachment;
};

// Replaces a stale socket. Only this user can connect.
Descriptor listenAt(const std::string& path);
// Empty if nothing listens there.
Descriptor connectTo(const std::string& path);
bool peerIsSameUser(const Descriptor& socket);

// The same with SOCK_STREAM, which does not keep messages apart, for a stream volume. Neither socket blocks.
// Any user can connect, and the path never lacks a socket.
Descriptor listenForAnyone(const std::string& path);
// Throws ECONNREFUSED or EAGAIN while nobody answers there.
Descriptor connectWithoutWaiting(const std::string& path);

// Returns whether it was sent.
bool sendMessage(int socket, const std::string& text, int attachment = -1);
// Nothing if the peer has gone.
std::optional<Message> receiveMessage(int socket);

}  // namespace steadio
