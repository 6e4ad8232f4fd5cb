#include "server.h"

#include <utility>

namespace steadio::streams {
namespace {

// A client looks for a new engine every few hundredths of a second. A recorder may have lost its processor, too.
constexpr Nanos kResumingTime = kSecond;
constexpr Nanos kWritersExpectedFor = 10 * kSecond;
constexpr Nanos kRetryDelay = 5 * kSecond;
constexpr Nanos kRetentionInterval = 500 * kMillisecond;

}  // namespace

Server::Server(RequestSink& volume, const Spec& spec, Nanos now) : spec_(spec), io_(volume) {
  setPolicy(spec.policy, now);
}

void Server::setPolicy(const std::array<StreamPolicy, 2>& policy, Nanos now) {
  for (const Direction way : {kReading, kWriting}) pacers_[way].setPolicy(policy[way], now);
  kick();
}

void Server::setWallOffset(Nanos offset) {
  wallOffset_ = offset;
  for (Pacer& pacer : pacers_) pacer.setWallOffset(offset);
}

void Server::handle(const std::shared_ptr<Client>& client, const Command& command, Nanos now) {
  if (isClosed_) return client->drop("");
  try {
    if (!isOpen_) throw problem_.empty() ? Refusal{"busy", "the volume is being opened"} : Refusal{"io", problem_};
    dispatch(client, command, now);
  } catch (const Refusal& refusal) {
    client->reply(refusal.line());
  }
  kick();
}

void Server::leave(const Client& client) {
  if (Session* const session = isOpen_ ? sessionOf(client) : nullptr) session->leave();
  kick();
}

void Server::retire(VolumeRequest& request, Nanos now) {
  io_.retire(request, now);
  kick();
}

void Server::whenDurable(Then then) {
  kick();
  if (!isOpen_) return isClosed_ ? then("the volume has been detached") : awaitingOpen_.push_back(std::move(then));
  Waiter& waiter =
      waiters_.emplace_back(Waiter{store_->commitOfChanges() - (store_->hasChanges() ? 0 : 1), {}, std::move(then)});
  for (Recorder* recorder : recorders_) waiter.offsets.emplace_back(recorder, recorder->hurryUp());
}

void Server::close() {
  isClosed_ = true;
  shut("the volume has been detached", kNever);
}

// What is in memory stays until its requests have ended.
void Server::shut(const std::string& problem, Nanos retryAt) {
  isOpen_ = false;
  problem_ = problem;
  retryAt_ = retryAt;
  for (const auto& session : sessions_) {
    session->abandon(isClosed_ ? "" : Refusal{"io", problem}.line("failed"));
    pacers_[session->direction].remove(*session);
  }
  if (urgentSync_) io_.volume().settle(std::exchange(urgentSync_, std::nullopt)->lane.ticket);
  for (const Waiter& waiter : std::exchange(waiters_, {})) waiter.then(problem);
  for (const Then& then : std::exchange(awaitingOpen_, {})) then(problem);
}

void Server::run(Nanos now) {
  wakeTime_ = kNever;
  if (isClosed_) return;
  try {
    isOpen_ ? serve(now) : open(now);
  } catch (const Unreadable& error) {
    loader_.reset();
    shut(std::string("the stream volume cannot be used: ") + error.what(), now + kRetryDelay);
    wakeTime_ = retryAt_;
  }
}

void Server::open(Nanos now) {
  if (const std::optional<int> error = committer_.advance(now)) {
    if (*error != 0) throw Unreadable(diskFailure(*error).text);
    isOpen_ = true;
    problem_.clear();
    spec_.blank.reset();
    resumingUntil_ = now + (spec_.isResumed ? kResumingTime : 0);
    writersExpectedUntil_ = now + (std::exchange(spec_.isResumed, false) ? kWritersExpectedFor : 0);
    for (auto& [id, recording] : store_->recordings()) recording.isGrowing = recording.isOpen;
    for (const Then& then : std::exchange(awaitingOpen_, {})) then("");
    return kick();
  }
  if (!io_.isIdle()) return;
  wakeTime_ = retryAt_;
  if (now < retryAt_) return;
  if (!loader_) {
    recorders_.clear();
    sessions_.clear();
    loader_ = std::make_unique<Loader>(io_.volume().sizeBytes(), false, spec_.blank);
  }
  if (lastRead_) loader_->took(*std::exchange(lastRead_, std::nullopt));
  if (const std::optional<Loader::Read> read = loader_->wanted()) {
    // Every stream waits for it, and none is using the reservation.
    io_.submit(
        {Operation::kRead, read->position, {read->memory}, 0, [this](int error, Nanos) { lastRead_ = error == 0; }},
        {.isReserved = true}, now);
    return;
  }
  loader_->step();
  if (!loader_->isDone()) return;
  store_ = std::exchange(loader_, nullptr)->take();
  committer_.begin(store_->openingWrites(), {.isReserved = true}, kNever, now);
}

void Server::serve(Nanos now) {
  if (const std::optional<int> error = committer_.advance(now)) {
    if (*error != 0) throw Unreadable(diskFailure(*error).text);
    store_->endCommit();
    if (urgentSync_ && urgentSync_->isCommitting)
      io_.volume().settle(std::exchange(urgentSync_, std::nullopt)->lane.ticket);
  }
  if (now >= writersExpectedUntil_) forgetAbsentWriters();
  const bool isUntidy = store_->tidy();
  for (const auto& session : sessions_) session->update(now);
  tellWaiters();
  removeEndedSessions();
  retain(now);
  for (Pacer& pacer : pacers_) pacer.run(now);
  commit(now);

  wakeTime_ = std::min({isUntidy ? now : kNever, writersExpectedUntil_, nextRetention_, pacers_[kReading].wakeTime(),
                        pacers_[kWriting].wakeTime()});
  for (const auto& session : sessions_) wakeTime_ = std::min(wakeTime_, session->wakeTime());
}

void Server::forgetAbsentWriters() {
  writersExpectedUntil_ = kNever;
  for (auto& [id, recording] : store_->recordings()) {
    const auto writes = [&recording = recording](const Recorder* each) { return &each->recording() == &recording; };
    if (!recording.isGrowing || std::ranges::any_of(recorders_, writes)) continue;
    recording.isGrowing = recording.isOpen = false;
    if (store_->takesChange()) store_->save(recording);
  }
}

void Server::retain(Nanos now) {
  const bool isShort = std::ranges::any_of(recorders_, &Recorder::lacksSpace);
  if (now < nextRetention_ && (!isShort || store_->isFreeing())) return;
  Headroom headroom{recorders_.empty() ? 0 : store_->spareBytes()};
  for (const Recorder* recorder : recorders_) {
    headroom.bytes += recorder->headroom().bytes;
    headroom.blocks += recorder->headroom().blocks;
  }
  // Otherwise one fast recorder on a small volume would delete all that the others have.
  headroom.bytes = std::min(headroom.bytes, store_->totalBytes() / 4);
  headroom.blocks = std::min(headroom.blocks, store_->mostBlocks() / 4);
  applyRetention(*store_, headroom, wallTime(now));
  const auto hasAge = [](const auto& each) { return each.second.retention.maxAge > 0; };
  const bool goesOn = !recorders_.empty() || store_->hasChanges() || std::ranges::any_of(store_->recordings(), hasAge);
  nextRetention_ = goesOn ? now + kRetentionInterval : kNever;
  if (!isShort || store_->isFreeing() || !store_->takesChange()) return;
  for (Recorder* recorder : recorders_) {
    if (recorder->lacksSpace()) recorder->fail({"full", "the volume is full, and retention has nothing to delete"});
  }
}

// One for all recorders, once the period's writes have ended.
void Server::commit(Nanos now) {
  if (committer_.isBusy()) return;
  Pacer& pacer = pacers_[kWriting];
  Lane lane;
  if (urgentSync_) {
    if (urgentSync_->recorder->isWriting()) return;
    urgentSync_->recorder->logChanges();
    urgentSync_->isCommitting = true;
    lane = urgentSync_->lane;
  } else {
    if (!store_->hasChanges() && std::ranges::none_of(recorders_, &Recorder::hasChanges)) return;
    const bool isUrgent = !waiters_.empty() || std::ranges::any_of(recorders_, &Recorder::needsCommit) ||
                          (store_->isFreeing() && std::ranges::any_of(recorders_, &Recorder::lacksSpace));
    lane.isReserved = pacer.keepsFloors();
    const bool isDue = lane.isReserved
                           ? pacer.hasRoundEnded(std::ranges::none_of(recorders_, &Recorder::hasReservedWrites), now) &&
                                 pacer.takeCommit(isUrgent)
                           : isUrgent || recorders_.empty() || now - lastCommit_ >= pacer.period();
    if (!isDue) return;
    // Those with a floor come first, in case the record has no room for all.
    std::stable_partition(recorders_.begin(), recorders_.end(), std::mem_fn(&Recorder::hasFloor));
    for (Recorder* recorder : recorders_) recorder->logChanges();
  }
  lastCommit_ = now;
  committer_.begin(store_->beginCommit(), lane, lane.isReserved ? pacer.allowed() : kNever, now);
}

void Server::tellWaiters() {
  for (Waiter& waiter : waiters_) {
    std::erase_if(waiter.offsets, [](const auto& each) { return each.first->isDurableTo(each.second); });
  }
  std::erase_if(waiters_, [&](const Waiter& waiter) {
    const bool isDone = waiter.offsets.empty() && store_->commitsEnded() >= waiter.commit;
    if (isDone) waiter.then("");
    return isDone;
  });
}

void Server::removeEndedSessions() {
  std::erase_if(sessions_, [&](const std::unique_ptr<Session>& session) {
    // A player's rate is free at once, for the next that opens.
    if (session->direction == kReading && !session->client()) pacers_[kReading].remove(*session);
    if (!session->isOver() || (urgentSync_ && urgentSync_->recorder == session.get())) return false;
    pacers_[session->direction].remove(*session);
    std::erase(recorders_, session.get());
    return true;
  });
}

Server::Status Server::status(Nanos now) const {
  Status status{problem_};
  if (store_) status = {problem_, store_->totalBytes(), store_->freeBytes(), store_->names().size()};
  for (const Direction way : {kReading, kWriting}) {
    const auto isStream = [&](const auto& each) {
      return each->direction == way && !dynamic_cast<Lookup*>(each.get());
    };
    status.ways[way] = {static_cast<size_t>(std::ranges::count_if(sessions_, isStream)),
                        pacers_[way].streamsWithoutFloor(), pacers_[way].admittedRate(), resumed_[way],
                        io_.overdueTime(way, now)};
  }
  return status;
}

}  // namespace steadio::streams
