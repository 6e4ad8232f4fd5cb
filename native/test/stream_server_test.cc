#include <gtest/gtest.h>

#include "memory_volume.h"

namespace steadio::streams {
namespace {

constexpr uint64_t kKiB = 1 << 10;
constexpr Nanos kPeriod = 100 * kMillisecond;

std::byte footageAt(uint64_t token, uint64_t offset) {
  return static_cast<std::byte>(token * 37 + offset + (offset >> 9) * 7);
}

// The client's half of the protocol, for a recorder.
struct Camera {
  uint64_t token = 0;
  std::string terms{};
  std::shared_ptr<NotingClient> client{};
  std::shared_ptr<Ring> ring{};
  uint64_t length = 0;

  std::string name() const { return "camera " + std::to_string(token); }
  uint64_t durable() const { return (*ring)[Ring::kDone]; }
  void film(uint64_t bytes, Millis time) {
    const std::span<std::byte> data = ring->memory().subspan(Ring::kHeaderBytes);
    for (const uint64_t end = std::min(length + bytes, roundDown(durable()) + data.size()); length < end; length++) {
      data[length % data.size()] = footageAt(token, length);
    }
    (*ring)[Ring::kTime] = static_cast<uint64_t>(time);
    (*ring)[Ring::kProgress] = length;
  }
};

class StreamServer : public testing::Test {
 protected:
  StreamServer() { start(true); }

  static std::array<StreamPolicy, 2> floorOf(uint64_t requests) {
    const StreamPolicy way{.requestsPerPeriod = requests, .requestBytes = 64 * kKiB, .period = kPeriod};
    return {way, way};
  }
  void start(bool isBlank) {
    volume.pending.clear();
    const auto blank = isBlank ? std::optional(StoreId{random(), random()}) : std::nullopt;
    server = std::make_unique<Server>(volume, Server::Spec{blank, !isBlank, floorOf(8)}, now);
    while (!server->store()) step();
  }
  // A millisecond, in which one request ends.
  void step(int error = 0) {
    now += kMillisecond;
    if (!volume.pending.empty()) server->retire(volume.complete(random() % volume.pending.size(), error), now);
    runServer();
  }
  void runServer() {
    while (server->wakeTime() <= now) server->run(now);
  }
  void pass(Nanos time) {
    for (const Nanos end = now + time; now < end;) step();
  }
  const std::string& send(const std::shared_ptr<NotingClient>& client, const std::string& line,
                          std::shared_ptr<Ring> ring = nullptr) {
    Command command = Command::parse(line);
    command.ring = std::move(ring);
    client->awaitsReply = true;
    server->handle(client, command, now);
    while (client->awaitsReply && !client->isDropped) step();
    return client->last;
  }
  std::shared_ptr<Ring> open(const std::shared_ptr<NotingClient>& client, const std::string& line) {
    while (send(client, line).starts_with("refused busy")) step();
    if (!client->last.starts_with("refused ring")) return nullptr;
    auto ring = std::make_shared<HeapRing>(client->field("bytes"));
    send(client, line, ring);
    return ring;
  }
  Camera record(const std::string& terms) {
    Camera camera{++lastToken, terms, std::make_shared<NotingClient>()};
    camera.ring = open(camera.client, "record" + field("token", camera.token) + terms + " name=" + camera.name());
    return camera;
  }
  void resume(Camera& camera) {
    camera.client = std::make_shared<NotingClient>();
    const std::string whose =
        field("token", camera.token) + field("id", camera.token) + field("resume", camera.durable());
    ASSERT_TRUE(
        send(camera.client, "record" + whose + camera.terms + " name=" + camera.name(), camera.ring).starts_with("ok"))
        << camera.client->last;
  }
  // Returns how many bytes it has looked at.
  uint64_t expectOwnBytes(const Recording& recording) {
    uint64_t bytes = 0;
    for (const auto& [offset, block] : recording.blocks) {
      // A page at each end and one between, since a block is written in pages.
      for (const uint64_t page : {uint64_t{0}, roundDown(random() % block.filled()), roundDown(block.filled() - 1)}) {
        const MemoryVolume::Page& found = volume.pages[block.extent.position + page];
        for (uint64_t at = 0; at < std::min(kPageBytes, block.filled() - page); at += 61, bytes++) {
          if (found[at] == footageAt(recording.id, offset + page + at)) continue;
          ADD_FAILURE() << recording.name << " has a foreign byte at " << offset + page + at;
          return bytes;
        }
      }
    }
    return bytes;
  }

  std::mt19937_64 random{1};
  MemoryVolume volume;
  Nanos now = 0;
  uint64_t lastToken = 0;
  std::unique_ptr<Server> server;
};

TEST_F(StreamServer, KeepsWhatWasDurableAndNothingForeignThroughKillsAndPowerCuts) {
  // They fill the volume several times, so most blocks have been another's.
  std::vector<Camera> cameras{record(" rate=1500000 recycle=1"), record(" rate=200000 block=16384 maxBytes=300000"),
                              record(" recycle=1 block=1048576"), record(" rate=3000 block=4096 maxAge=4000")};
  const std::array<uint64_t, 4> mostBytes{12'000, 1600, 30'000, 24};
  uint64_t checked = 0;
  for (int crash = 0; crash < 300 && !HasFailure(); crash++) {
    for (uint64_t steps = random() % 400; steps > 0; steps--) {
      const size_t index = random() % cameras.size();
      cameras[index].film(random() % mostBytes[index], now / kMillisecond);
      if (random() % 8 == 0) server->kick();
      step();
    }
    // A dead engine's last writes still land.
    while (!volume.pending.empty() && random() % 2 == 0) volume.complete(0);
    if (crash % 3 != 0) volume.cutPower(random);
    start(false);
    for (Camera& camera : cameras) {
      const Recording* const recording = server->store()->find(camera.name());
      ASSERT_GE(recording ? recording->length : 0, camera.durable()) << "crash " << crash;
      if (recording) checked += expectOwnBytes(*recording);
      resume(camera);
    }
  }
  for (Camera& camera : cameras) {
    EXPECT_EQ(send(camera.client, "end"), "ok" + field("length", camera.length) + " late=0");
  }
  volume.cutPower(random);
  const std::unique_ptr<Store> store = volume.load();
  for (const Camera& camera : cameras) {
    EXPECT_EQ(store->find(camera.name())->length, camera.length);
    expectOwnBytes(*store->find(camera.name()));
  }
  EXPECT_GT(cameras[0].length + cameras[2].length, 2 * volume.bytes);
  EXPECT_GT(checked, 1'000'000U);
}

TEST_F(StreamServer, MakesAPeriodsRequestsAsItBeginsAndOneCommitForAll) {
  std::vector<Camera> cameras;
  cameras.reserve(16);
  while (cameras.size() < 16) cameras.push_back(record(" rate=327680"));
  EXPECT_TRUE(record(" rate=1").client->last.starts_with("refused rate fits=0 "));
  pass(kSecond - now % kPeriod - kMillisecond);
  const StreamCounters before = server->io().countersAt(now)[kWriting];
  for (int period = 0; period < 40; period++) {
    for (Camera& camera : cameras) camera.film(32 * kKiB, 0);
    step();
    EXPECT_LE(volume.pending.size(), 8U);
    const auto isWhole = [](const auto& each) {
      return each.request->length == 64 * kKiB && !each.request->isUnreserved;
    };
    EXPECT_TRUE(std::ranges::all_of(volume.pending, isWhole));
    pass(kPeriod - kMillisecond);
  }
  const StreamCounters after = server->io().countersAt(now)[kWriting];
  EXPECT_EQ(after.transfers - after.journalWrites, 39U * 8);
  EXPECT_EQ(after.commits - before.commits, 39U);
  EXPECT_EQ(after.late, 0U);
}

TEST_F(StreamServer, TakesTheFloorFromTheLastStreamsWhenTheReservationShrinksAndGivesItBack) {
  const std::vector<Camera> cameras{record(" rate=2621440"), record(" rate=2621440")};
  const auto floors = [&] {
    return std::array<uint64_t, 2>{(*cameras[0].ring)[Ring::kHasFloor], (*cameras[1].ring)[Ring::kHasFloor]};
  };
  server->setPolicy(floorOf(7), now);
  step();
  EXPECT_EQ(floors(), (std::array<uint64_t, 2>{1, 0}));
  EXPECT_EQ(server->status(now).ways[kWriting].withoutFloor, 1U);
  server->setPolicy(floorOf(8), now);
  step();
  EXPECT_EQ(floors(), (std::array<uint64_t, 2>{1, 1}));
}

TEST_F(StreamServer, ClaimsNoFloorThatNewTermsCannotGive) {
  const Camera camera = record(" rate=5242880");
  const auto hasFloorWith = [&](uint64_t requests, uint64_t bytes, Nanos period) {
    server->setPolicy({StreamPolicy{}, {.requestsPerPeriod = requests, .requestBytes = bytes, .period = period}}, now);
    pass(kPeriod);
    return (*camera.ring)[Ring::kHasFloor] == 1;
  };
  EXPECT_FALSE(hasFloorWith(31, 16 * kKiB, kPeriod));
  EXPECT_TRUE(hasFloorWith(32, 16 * kKiB, kPeriod));
  // Its ring holds less than such a period.
  EXPECT_FALSE(hasFloorWith(800, 64 * kKiB, 100 * kPeriod));
}

TEST_F(StreamServer, KeepsTheReservationForTheStreamsThatComeBack) {
  Camera camera = record(" rate=5242880");
  start(false);
  const auto newcomer = std::make_shared<NotingClient>();
  EXPECT_TRUE(send(newcomer, "record token=9 rate=1000 name=new").starts_with("refused busy"));
  resume(camera);
  EXPECT_TRUE(send(newcomer, "record token=9 rate=1000 name=new").starts_with("refused rate"));
}

TEST_F(StreamServer, DoesNotResumeARecordingThatAnotherHasWrittenSince) {
  Camera camera = record(" rate=100000");
  camera.film(5000, 0);
  send(camera.client, "sync");
  start(false);
  Camera other{77, "", std::make_shared<NotingClient>()};
  other.ring = open(other.client, "record token=77 append=1 name=" + camera.name());
  other.length = other.client->field("length");
  other.film(1, 0);
  send(other.client, "end");
  pass(kPeriod);
  const std::string line = "record token=1 id=1 resume=5000 name=" + camera.name();
  EXPECT_TRUE(send(std::make_shared<NotingClient>(), line, camera.ring).starts_with("refused missing"));
}

TEST_F(StreamServer, ReportsNothingAsDurableAfterAFailure) {
  for (const int failing : {0, 1, 2, 3}) {
    Camera camera = record(" rate=100000");
    pass(2 * kPeriod);
    camera.film(5000, 0);
    camera.client->awaitsReply = true;
    server->handle(camera.client, Command::parse("sync"), now);
    runServer();
    // Its write, a flush, the record and a flush.
    for (int request = 0; request < failing; request++) step();
    step(EIO);
    pass(6 * kSecond);
    EXPECT_TRUE(camera.client->last.starts_with("failed io")) << camera.client->last;
    EXPECT_EQ(camera.durable(), 0U);
    EXPECT_NE(server->store(), nullptr);
  }
}

TEST_F(StreamServer, DropsARecorderThatRunsOverItsRingAndKeepsWhatItHad) {
  Camera camera = record(" rate=100000");
  camera.film(5000, 0);
  send(camera.client, "sync");
  (*camera.ring)[Ring::kProgress] = camera.ring->memory().size() + kPageBytes;
  pass(3 * kPeriod);
  EXPECT_TRUE(camera.client->last.starts_with("failed invalid"));
  EXPECT_EQ(volume.load()->find(camera.name())->length, 5000U);
}

TEST_F(StreamServer, WaitsForALateBlockOrMarksAGap) {
  Camera camera = record("");
  camera.film(1024 * kKiB, 0);
  send(camera.client, "end");
  for (const bool marksGaps : {false, true}) {
    const auto client = std::make_shared<NotingClient>();
    const auto ring = open(client, "play rate=655360" + field("gaps", int{marksGaps}) + " name=" + camera.name());
    runServer();
    ASSERT_TRUE(volume.pending.at(0).request->hurries);
    now += kPeriod;
    runServer();
    EXPECT_EQ((*ring)[Ring::kDone], marksGaps ? 1U : 0U);
    step();
    pass(kPeriod);
    EXPECT_EQ((*ring)[Ring::kDescriptors + 2], marksGaps ? 1U : 0U);
    // It has released nothing, and so gets no more than its ring holds.
    pass(kSecond);
    EXPECT_EQ((*ring)[Ring::kDone], client->field("slots"));
    server->leave(*client);
  }
  EXPECT_GE(server->io().countersAt(now)[kReading].late, 2U);
  EXPECT_GT(server->status(now).ways[kReading].overdueTime, 0);
}

TEST_F(StreamServer, HoldsUnreservedStreamsToTheClaimsLimit) {
  server->setPolicy({StreamPolicy{}, StreamPolicy{.limitBytesPerSecond = 2 << 20}}, now);
  std::vector<Camera> cameras{record(""), record("")};
  for (Camera& camera : cameras) camera.film(16 << 20, 0);
  server->kick();
  pass(5 * kSecond);
  for (const Camera& camera : cameras) EXPECT_NEAR(static_cast<double>(camera.durable()), 5 << 20, 1 << 20);
}

}  // namespace
}  // namespace steadio::streams
