#pragma once

#include <chrono>
#include <map>
#include <string>
#include <vector>

#include "../system/descriptor.h"

namespace steadio {

// Answers the requests that system/keeper.h lists.
class KeeperServer {
 public:
  explicit KeeperServer(Descriptor listener) : listener_(std::move(listener)) {}

  // Answers what has come, or waits up to `timeout` for something to come or for `wake` to be readable.
  void serve(std::chrono::milliseconds timeout, int wake = -1);
  // Whether some volume would fail if this process were the last to hold its connection or its token and ended.
  bool holdsLiveConnection() const;
  // Has a child remove the ublk devices whose tokens nobody holds.
  void removeOrphansIn(const std::string& folder) const;

 private:
  Descriptor listener_;
  std::vector<Descriptor> clients_;
  std::map<std::string, Descriptor> held_;
};

}  // namespace steadio
