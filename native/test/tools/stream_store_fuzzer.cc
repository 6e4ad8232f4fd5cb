// Images whose checksums are right, and whose log says anything. A pod can make one on a raw volume.
#include <fuzzer/FuzzedDataProvider.h>

#include "../../streams/store/retention.h"
#include "../memory_volume.h"

using namespace steadio::streams;

namespace {

constexpr StoreId kId{1, 2};

uint64_t anyNumber(FuzzedDataProvider& input) {
  return input.ConsumeIntegralInRange<uint64_t>(0, 255) << input.PickValueInArray({0, 12, 12, 20, 20, 44, 56});
}

// Entries as the store writes them, with any values, and then a few bytes changed.
std::vector<std::byte> anyEntries(FuzzedDataProvider& input) {
  std::vector<std::byte> entries;
  for (int kind = 0; (kind = input.ConsumeIntegralInRange(0, 5)) != 0;) {
    const auto id = input.ConsumeIntegralInRange<uint64_t>(1, 3);
    if (kind == 1) {
      Recording recording{id, input.PickValueInArray({"a", "b", "c"}), 0, false, anyNumber(input)};
      recording.retention = {static_cast<Millis>(anyNumber(input)), anyNumber(input), input.ConsumeBool()};
      if (input.ConsumeBool())
        recording.kept = {{static_cast<Millis>(anyNumber(input)), static_cast<Millis>(anyNumber(input))}};
      putRecording(Encoder(entries), recording);
    } else if (kind <= 3) {
      Block block({anyNumber(input), uint64_t{1} << input.ConsumeIntegralInRange(11, 27)}, 0);
      block.extend(1 + anyNumber(input) % block.extent.bytes, static_cast<Millis>(anyNumber(input) % kLatestTime));
      putBlock(Encoder(entries), id, anyNumber(input), block);
    } else {
      kind == 4 ? putBlockRemoved(Encoder(entries), id, anyNumber(input)) : putRecordingRemoved(Encoder(entries), id);
    }
  }
  while (!entries.empty() && input.ConsumeIntegralInRange(0, 3) == 3) {
    entries[input.ConsumeIntegralInRange<size_t>(0, entries.size() - 1)] = std::byte{input.ConsumeIntegral<uint8_t>()};
  }
  return entries;
}

void use(Store& store, MemoryVolume& volume, Millis time) {
  for (const auto& [id, recording] : store.recordings()) {
    if (!isValidName(recording.name) || recording.offsetAt(time) > recording.length ||
        recording.offsetAfter(time) > recording.length) {
      throw std::logic_error("a recording is not sound");
    }
    for (const auto& [offset, block] : recording.blocks) {
      if (block.extent.position + block.extent.bytes > volume.bytes) throw std::logic_error("a block is out of bounds");
    }
  }
  applyRetention(store, {.bytes = volume.bytes}, time);
  for (int commits = 0; commits < 3; commits++) {
    volume.write(store.beginCommit());
    store.endCommit();
    store.tidy();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  const auto usually = [&](uint64_t number) {
    return input.ConsumeIntegralInRange(0, 7) == 7 ? anyNumber(input) : number;
  };
  MemoryVolume volume;
  Superblock{kId, usually(kSegmentBytes), {usually(kSegmentBytes), usually(1)}}.write(volume.pages[0]);
  uint64_t position = kSegmentBytes;
  for (uint64_t sequence = 1; input.remaining_bytes() > 8; sequence++) {
    const std::vector<std::byte> entries = anyEntries(input);
    Write write{roundDown(usually(position)), std::vector<std::byte>(Record::sizeFor(entries.size()))};
    Record{{usually(sequence), usually(2 * kSegmentBytes), usually(0)}, entries}.write(kId, write.bytes);
    position = write.position + 2 * write.bytes.size();
    volume.write({write});
  }
  try {
    use(*volume.load(input.ConsumeBool()), volume, static_cast<Millis>(anyNumber(input) % kLatestTime));
  } catch (const Unreadable&) {
    return 0;
  }
  return 0;
}
