// Clients that send any line, and put anything in their rings.
#include <fuzzer/FuzzedDataProvider.h>

#include "../memory_volume.h"

using namespace steadio;
using namespace steadio::streams;

namespace {

constexpr uint64_t kLargestRing = 1 << 20;

struct Peer {
  std::shared_ptr<NotingClient> client = std::make_shared<NotingClient>();
  std::shared_ptr<Ring> ring;
};

uint64_t anyNumber(FuzzedDataProvider& input) {
  const auto number = input.ConsumeIntegralInRange<uint64_t>(0, 255)
                      << input.PickValueInArray({0, 0, 4, 8, 12, 12, 44, 56});
  return input.ConsumeBool() ? number : number + 1;
}

// Mostly of the protocol's own words, or the fuzzer would seldom get past the parser.
std::string anyLine(FuzzedDataProvider& input) {
  if (input.ConsumeIntegralInRange(0, 15) == 15) return input.ConsumeRandomLengthString(64);
  std::string line = input.PickValueInArray({"record token=1 rate=99999", "record token=2 block=4096 append=1",
                                             "record", "play rate=99999", "play", "read", "rate", "seek", "stop",
                                             "start", "sync", "end", "list", "remove", "keep", "release"});
  while (input.ConsumeIntegralInRange(0, 2) == 1) {
    line += field(input.PickValueInArray({"rate", "id", "token", "resume", "append", "block", "maxAge", "maxBytes",
                                          "recycle", "offset", "length", "from", "to", "follow", "gaps", "within"}),
                  anyNumber(input));
  }
  return line + input.PickValueInArray({" name=a", " name=b"});
}

void ask(Server& server, Peer& peer, FuzzedDataProvider& input, Nanos now) {
  if (peer.client->awaitsReply) return;
  try {
    Command command = Command::parse(anyLine(input));
    const auto handle = [&] {
      peer.client->awaitsReply = true;
      server.handle(peer.client, command, now);
    };
    if (input.ConsumeIntegralInRange(0, 3) == 3) command.ring = peer.ring;
    handle();
    if (peer.client->awaitsReply || !peer.client->last.starts_with("refused ring")) return;
    const uint64_t wanted =
        input.ConsumeBool() ? roundUp(anyNumber(input) % kLargestRing + kPageBytes + 1) : peer.client->field("bytes");
    if (wanted > 32 * kLargestRing) return;
    command.ring = peer.ring = std::make_shared<HeapRing>(wanted);
    handle();
  } catch (const Refusal&) {
    return;
  }
}

void scribble(const Peer& peer, FuzzedDataProvider& input) {
  if (!peer.ring) return;
  const auto word =
      (*peer.ring)[input.PickValueInArray<size_t>({Ring::kProgress, Ring::kProgress, Ring::kTime, Ring::kMarkCount,
                                                   Ring::kDone, Ring::kMarks, Ring::kMarks + 1, Ring::kMarks + 2})];
  word = input.ConsumeBool() ? anyNumber(input) : word + anyNumber(input) % (64 << 10);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  MemoryVolume volume;
  const auto floorOf = [](uint64_t requests) {
    const StreamPolicy way{.requestsPerPeriod = requests, .requestBytes = 16 << 10, .period = 100 * kMillisecond};
    return std::array{way, way};
  };
  Nanos now = 0;
  Server server(volume, {StoreId{1, 2}, false, floorOf(4)}, now);
  const auto run = [&] {
    for (int turns = 0; server.wakeTime() <= now; turns++) {
      if (turns == 1000) throw std::logic_error("the server keeps the engine busy");
      server.run(now);
    }
  };
  const auto drain = [&] {
    for (run(); !volume.pending.empty(); run()) server.retire(volume.complete(0), now);
  };
  drain();

  std::array<Peer, 3> peers;
  while (input.remaining_bytes() > 0) {
    Peer& peer = peers[input.ConsumeIntegralInRange<size_t>(0, peers.size() - 1)];
    const int action = input.ConsumeIntegralInRange(0, 9);
    if (action == 0 || peer.client->isDropped) server.leave(*std::exchange(peer, {}).client);
    if (action >= 1 && action <= 3) ask(server, peer, input, now);
    if (action == 4 || action == 5) scribble(peer, input);
    if (action == 6) now += input.ConsumeIntegralInRange<Nanos>(0, 255) * 10 * kMillisecond;
    if (action == 7) drain();
    if (action == 8 && !volume.pending.empty()) {
      const auto index = input.ConsumeIntegralInRange<size_t>(0, volume.pending.size() - 1);
      server.retire(volume.complete(index, input.ConsumeIntegralInRange(0, 15) == 15 ? EIO : 0), now);
    }
    if (action == 9) server.setPolicy(floorOf(input.ConsumeIntegralInRange<uint64_t>(0, 8)), now);
    server.kick();
    run();
  }

  // Whatever they did, the store is sound and nothing of theirs is left.
  for (const Peer& peer : peers) server.leave(*peer.client);
  for (int round = 0; round < 100; round++, now += 100 * kMillisecond) drain();
  const Server::Status status = server.status(now);
  if (status.ways[kReading].streams + status.ways[kWriting].streams + volume.openTickets > 0) {
    throw std::logic_error("a stream or a ticket has outlived its client");
  }
  if (volume.load()->freeBytes() != status.freeBytes) throw std::logic_error("a block has been lost");
  return 0;
}
