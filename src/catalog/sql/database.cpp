#include "catalog/sql/database.h"

namespace farcache::catalog::sql {
namespace {

// Frees its place in the pool even if the work throws, and only once any transaction has ended.
struct Loan {
  ~Loan() {
    if (!reusable) connection.reset();
    pool.give_back(std::move(connection));
  }

  Pool& pool;
  std::unique_ptr<Connection> connection;
  bool reusable = false;
};

}  // namespace

struct Database::LockState {
  std::mutex mutex;
  std::unique_ptr<Lock> lock;  // Null once the catalog is closed.
};

class Database::RevocableLock final : public Lock {
 public:
  explicit RevocableLock(std::shared_ptr<LockState> state) : state_(std::move(state)) {}

  bool held() override {
    const std::lock_guard guard(state_->mutex);
    return state_->lock && state_->lock->held();
  }

 private:
  std::shared_ptr<LockState> state_;
};

Result<std::unique_ptr<Database>> Database::open(std::unique_ptr<Driver> driver) {
  auto database = std::make_unique<Database>(std::move(driver));
  FC_TRY(database->write([&](Session& session) { return database->driver_->prepare(session); }));
  return database;
}

Database::Database(std::unique_ptr<Driver> driver)
    : driver_(std::move(driver)),
      last_sequences_(clock_slots()),
      readers_(*driver_, driver_->limits().readers),
      writers_(*driver_, driver_->limits().writers) {}

Result<> Database::attempt(Access access, const std::function<Result<>(Session&)>& work) {
  constexpr int kAttempts = 4;
  Pool& pool = access == Access::kRead ? readers_ : writers_;
  for (int attempts = 1;; ++attempts) {
    FC_ASSIGN(std::unique_ptr<Connection> connection, pool.take());
    Loan loan{pool, std::move(connection)};
    Session session(*loan.connection, access);
    Result<> result = session.finish(work(session));
    loan.reusable = !session.failure();
    if (loan.reusable) return result;
    if (!loan.connection->usable()) pool.drop_idle();
    if (!session.failure()->repeatable || attempts == kAttempts) return result;
  }
}

Result<std::unique_ptr<Lock>> Database::try_lock(const std::string& name) {
  if (name.empty() || name.find_first_not_of("abcdefghijklmnopqrstuvwxyz-") != std::string::npos) {
    return fail(Code::kInvalid, quote(name) + " is not a name for a lock");
  }
  if (closed_) return closed_error();
  const auto state = std::make_shared<LockState>();
  FC_ASSIGN(state->lock, driver_->try_lock(name));
  if (!state->lock) return nullptr;

  const std::lock_guard guard(locks_mutex_);
  if (closed_) return closed_error();
  std::erase_if(locks_, [](const auto& lock) { return lock.expired(); });
  locks_.push_back(state);
  return std::make_unique<RevocableLock>(state);
}

void Database::close() {
  closed_ = true;
  readers_.close();
  writers_.close();
  const std::lock_guard guard(locks_mutex_);
  for (const auto& lock : locks_) {
    if (const auto state = lock.lock()) {
      const std::lock_guard state_guard(state->mutex);
      state->lock.reset();
    }
  }
}

}  // namespace farcache::catalog::sql
