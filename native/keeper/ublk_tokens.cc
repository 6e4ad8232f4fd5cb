#include "ublk_tokens.h"

#include <sys/file.h>

#include <atomic>
#include <charconv>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <thread>

#include "../system/ublk_device.h"

namespace steadio {
namespace {

// The kernel takes a tenth of a second for each, asleep.
constexpr size_t kRemovalsAtOnce = 8;

}  // namespace

std::vector<Orphan> findOrphans(const std::string& folder, const std::function<bool(uint64_t key)>& isKnownToBeHeld) {
  std::vector<Orphan> orphans;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    uint64_t key = 0;
    const bool isToken = std::from_chars(name.data(), name.data() + name.size(), key).ptr == name.data() + name.size();
    if (!isToken || isKnownToBeHeld(key)) continue;
    Descriptor token(open(entry->path().c_str(), O_RDWR | O_CLOEXEC));
    if (token && flock(token.get(), LOCK_EX | LOCK_NB) == 0) orphans.push_back({key, std::move(token)});
  }
  return orphans;
}

bool removeOrphans(const std::string& folder, const std::vector<Orphan>& orphans) {
  std::atomic<size_t> next = 0;
  std::atomic<bool> isClean = true;
  const auto work = [&] {
    for (size_t index = next++; index < orphans.size(); index = next++) {
      try {
        removeByToken(folder, orphans[index].key, Removal::kAtOnce);
      } catch (const std::exception& error) {
        std::fprintf(stderr, "steadio: %s\n", error.what());
        isClean = false;
      }
    }
  };
  std::vector<std::jthread> workers;
  while (workers.size() < std::min(kRemovalsAtOnce, orphans.size())) workers.emplace_back(work);
  workers.clear();
  return isClean;
}

void removeByToken(const std::string& folder, uint64_t key, Removal removal) {
  const std::string path = folder + "/" + std::to_string(key);
  const Descriptor token(open(path.c_str(), O_RDWR | O_CLOEXEC));
  if (!token && errno != ENOENT) throwErrno("open " + path);
  // One at a time, by a lock of another kind. A second remover could otherwise hit the next device with that number.
  struct flock whole {};
  whole.l_type = F_WRLCK;
  if (token) checked(fcntl(token.get(), F_OFD_SETLKW, &whole), "lock the token of a ublk device");

  int noted = 0;
  const bool isNoted = static_cast<bool>(std::ifstream(path) >> noted);
  if (const std::optional<int> number = findUblkDevice(key, isNoted ? std::optional(noted) : std::nullopt)) {
    if (removal == Removal::kAtOnce) {
      removeUblkDevice(*number);
    } else if (!removeUnusedUblkDevice(*number)) {
      return;
    }
  }
  unlink(path.c_str());
}

}  // namespace steadio
