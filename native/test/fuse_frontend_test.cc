#include "../engine/frontends/fuse/fuse_frontend.h"

#include <gtest/gtest.h>

#include <vector>

#include "engine_rig.h"

namespace steadio {
namespace {

struct Sink final : RequestSink {
  uint64_t sizeBytes() const override { return 1 << 20; }
  bool isReserved() const override { return false; }
  bool hasFloor(Direction) const override { return false; }
  void submit(VolumeRequest& request, Nanos) override { followedOn.push_back(request.followsOn); }

  std::vector<bool> followedOn;
};

TEST(FuseFrontend, ARequestFollowsOnUnlessTheConnectionWasSeenEmptyBeforeIt) {
  const FakeConnection connection;
  EngineRig rig(steadySchedule());
  Sink sink;
  FuseFrontend frontend(rig.fuse, Descriptor(dup(connection.server())), 1);
  frontend.start(sink, 0);
  uint64_t unique = 0;
  for (const size_t burst : {kBatchRequests + 1, size_t{1}}) {
    for (size_t each = 0; each < burst; each++) connection.sendRead(unique += 2, 4096);
    frontend.notifyReadable();
    while (frontend.wakeTime() == 0) frontend.takeRequests(0);
  }
  frontend.stop();
  std::vector<bool> expected(kBatchRequests + 2, true);
  expected.front() = expected.back() = false;
  EXPECT_EQ(sink.followedOn, expected);
}

}  // namespace
}  // namespace steadio
