#include "mirror.h"

#include <stdexcept>

namespace steadio {

Mirror::Mirror(Spec spec)
    : column_(spec.record, spec.bytes),
      log_(column_, std::move(spec.witness)),
      resync_(column_, log_, locks_, spec.hasData),
      reader_(column_, resync_, spec.hasData) {
  if (spec.record.regionBytes == 0 || spec.bytes > spec.record.regionBytes * kRegions) {
    throw std::invalid_argument("a column's regions must cover it");
  }
  for (CopySpec& copy : spec.copies) addCopy(std::move(copy));
  if (column_.current().none() || (column_.current() & ~column_.copies.attached()).any()) {
    throw std::invalid_argument("a column needs a current copy, and all that its record calls current");
  }
  if (column_.current().count() == 1) column_.unsure.reset();
}

void Mirror::addCopy(CopySpec copy) {
  const bool isTaken = copy.index < kMaxCopies && column_.listed()[copy.index] &&
                       (column_.copies.attached()[copy.index] || column_.record.copies[copy.index].id != copy.id);
  if (copy.index >= kMaxCopies || isTaken) throw std::invalid_argument("a column has no room for this copy");
  log_.setNextPlace(copy.index, copy.isSecondPlaceNext);
  column_.add(copy.index, copy.id, std::move(copy.member));
}

void Mirror::removeCopy(size_t index, Nanos now) {
  if (index >= kMaxCopies || !column_.remove(index, now)) {
    throw std::invalid_argument("the column has no such copy, or no other that is current");
  }
}

void Mirror::write(const Part& part, Nanos now, const Copies::OnEnded& onEnded) {
  const Regions regions = column_.regionsOf(part.offset, part.length);
  locks_.lock({part.offset, part.offset + part.length}, now, [=, this](RangeLocks::Held held, Nanos now) {
    log_.beginWrite(regions, now, [this, part, onEnded, held](IntentLog::Write write, int error, Nanos now) {
      const auto finish = [this, onEnded, held, write](const Copies::Ending& ending, Nanos now) {
        log_.endWrite(write);
        locks_.release(held, now);
        answer(ending, now, onEnded);
      };
      if (error != 0) return finish({.error = error}, now);
      const CopyMask attached = column_.copies.attached();
      forEachCopy(column_.listed() & ~attached, [&](size_t copy) { column_.record.owed[copy] |= *write; });
      column_.sendToAll(attached, part, now, finish);
    });
  });
}

void Mirror::flush(Nanos now, Copies::OnEnded onEnded, const Handling& handling) {
  Part part = partOf(Operation::kFlush, 0, 0);
  handling.passOn(part);
  column_.sendToAll(
      column_.copies.attached(), part, now,
      [this, onEnded = std::move(onEnded)](const Copies::Ending& ending, Nanos now) { answer(ending, now, onEnded); });
}

// A copy that has missed the request must not pass for current after a crash.
void Mirror::answer(const Copies::Ending& ending, Nanos now, Copies::OnEnded onEnded) {
  if (ending.error != 0) return onEnded(ending, now);
  log_.afterChanges(now, [ending, onEnded = std::move(onEnded)](int error, Nanos now) {
    onEnded({error, ending.promised, ending.diskTime}, now);
  });
}

Nanos Mirror::maintain(Nanos now) {
  // First, since it may change the copies. Last too, for the parts that the others send.
  column_.watch(now);
  return std::min({log_.maintain(now), resync_.maintain(now), reader_.hedge(now), column_.watch(now)});
}

bool Mirror::close(Nanos now) {
  resync_.close();
  if (resync_.isBusy() || log_.isBusy()) return false;
  log_.close(now);
  return !log_.isBusy();
}

Mirror::Status Mirror::status() const {
  Status status{.copies = {},
                .isRecorded = !log_.hasChanges(),
                .unsureBytes = resync_.bytesLeftIn(column_.unsure),
                .unscrubbedBytes = resync_.bytesLeftIn(resync_.unscrubbed()),
                .differingBytes = column_.bytesIn(column_.record.differing),
                .resync = resync_.counters(),
                .reads = reader_.counters()};
  for (size_t copy = 0; copy < kMaxCopies; copy++) {
    status.copies.push_back({column_.record.copies[copy].id, column_.copies.attached()[copy], column_.behind()[copy],
                             column_.failures[copy], resync_.bytesLeftIn(column_.record.owed[copy])});
  }
  return status;
}

}  // namespace steadio
