#include "cost_model.h"

#include <algorithm>

namespace steadio {
namespace {

// Without a profile, only the proportions matter: they share the disk among best-effort volumes.
constexpr Nanos kUnprofiledCommandCost = 50 * kMicrosecond;
constexpr Nanos kUnprofiledCostPerByte = 1;

Nanos interpolate(const std::vector<CostModel::Point>& points, uint64_t bytes) {
  if (points.empty()) return kUnprofiledCommandCost + static_cast<Nanos>(bytes) * kUnprofiledCostPerByte;
  const auto above = std::ranges::find_if(points, [&](const auto& point) { return point.bytes >= bytes; });
  if (above == points.begin()) return above->cost;
  const auto& below = *(above - 1);
  if (above == points.end()) return below.cost * static_cast<Nanos>(bytes) / static_cast<Nanos>(below.bytes);
  return below.cost + (above->cost - below.cost) * static_cast<Nanos>(bytes - below.bytes) /
                          static_cast<Nanos>(above->bytes - below.bytes);
}

}  // namespace

Nanos CostModel::chunkCost(Operation operation, uint64_t bytes) const {
  if (operation == Operation::kFlush && flushCost > 0) return flushCost;
  const Direction direction = directionOf(operation);
  const auto& known = points[direction].empty() ? points[1 - direction] : points[direction];
  return std::max<Nanos>(1, interpolate(known, operation == Operation::kZero ? 0 : bytes));
}

Nanos CostModel::requestCost(Operation operation, uint64_t bytes) const {
  const uint64_t limit = chunkLimit(operation);
  if (bytes <= limit || (wholeRequests && movesData(operation))) return chunkCost(operation, bytes);
  const uint64_t rest = bytes % limit;
  return static_cast<Nanos>(bytes / limit) * chunkCost(operation, limit) + (rest > 0 ? chunkCost(operation, rest) : 0);
}

Nanos CostModel::worstTime(Operation operation, uint64_t bytes) const {
  if (operation == Operation::kFlush) return worstFlush;
  const auto& known = worstPoints[directionOf(operation)];
  if (known.empty()) return 0;
  const uint64_t piece =
      std::min({std::max<uint64_t>(1, bytes), wholeRequests ? bytes + 1 : chunkBytes, known.back().bytes});
  const Point& above = *std::ranges::find_if(known, [&](const Point& point) { return point.bytes >= piece; });
  return above.cost * static_cast<Nanos>(std::max<uint64_t>(1, (bytes + piece - 1) / piece));
}

Nanos CostModel::pathTime(Operation operation, uint64_t bytes) const {
  const auto& known = pathPoints[directionOf(operation)];
  return known.empty() || !movesData(operation) ? 0 : interpolate(known, bytes);
}

Nanos CostModel::syncCost(bool journaled) const {
  return (writesPerSync(journaled) - 1) * requestCost(Operation::kWrite, journal.bytes) +
         flushesPerSync(journaled) * chunkCost(Operation::kFlush, 0);
}

Nanos CostModel::nextChunkCost(const Request& request) const {
  const uint64_t done = request.progress.dispatchedBytes;
  const uint64_t bytes = nextChunkBytes(request);
  if (done + bytes == request.length) return std::max<Nanos>(1, request.progress.costLeft);
  const bool continues = wholeRequests && done > 0 && movesData(request.operation);
  const Nanos cost = continues ? chunkCost(request.operation, done + bytes) - chunkCost(request.operation, done)
                               : chunkCost(request.operation, bytes);
  return std::max<Nanos>(1, std::min(cost, request.progress.costLeft));
}

}  // namespace steadio
