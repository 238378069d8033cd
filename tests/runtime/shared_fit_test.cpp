#include "host/runtime/shared_fit.hpp"

#include <condition_variable>
#include <deque>
#include <thread>

#include "host/model/greens_function.hpp"
#include "tests/support.hpp"

namespace emilens {
namespace {

/// What has been sent to each of two ranks, and not yet received.
struct Mail {
    std::mutex mutex;
    std::condition_variable arrived;
    std::array<std::deque<std::vector<std::byte>>, 2> waiting;
    std::size_t bytes_to_leader = 0;
};

class ThreadTeam final : public Team {
public:
    ThreadTeam(Mail& mail, int own) : mail_(mail), own_(own) {}

    [[nodiscard]] int rank() const override { return own_; }
    [[nodiscard]] int size() const override { return 2; }
    [[nodiscard]] int local_rank() const override { return own_; }
    [[nodiscard]] int local_size() const override { return 2; }
    void send(int to, std::span<const std::byte> bytes) override {
        const std::scoped_lock lock(mail_.mutex);
        mail_.waiting[to].emplace_back(bytes.begin(), bytes.end());
        mail_.bytes_to_leader += to == 0 ? bytes.size() : 0;
        mail_.arrived.notify_all();
    }
    void receive(int /*from*/, std::span<std::byte> bytes) override {
        std::unique_lock lock(mail_.mutex);
        mail_.arrived.wait(lock, [&] { return !mail_.waiting[own_].empty(); });
        ASSERT_EQ(mail_.waiting[own_].front().size(), bytes.size());
        std::ranges::copy(mail_.waiting[own_].front(), bytes.begin());
        mail_.waiting[own_].pop_front();
    }
    void broadcast(std::span<std::byte> /*bytes*/) override { ADD_FAILURE(); }
    void wait_for_all() override { ADD_FAILURE(); }
    void abort(int /*exit_code*/) override { ADD_FAILURE(); }

private:
    Mail& mail_;
    int own_;
};

TEST(SharedFit, ASecondRankTakesItsShareAndChangesNoSum) {
    const kernels::ThreadLimit one_thread(1);
    const auto positions = model::stations_at(grid_points({-0.3, 0.01, 61}, {-0.3, 0.01, 59}, 0.2));
    const model::GreensFunction model(positions, model::channels_of({"Ex", "Ey"}, ""), 1e10, {}, {});
    Random random(1);
    const std::vector<cfloat> readings = testing::noise(model.rows(), random);
    model::Columns matrix(model);
    matrix.open(3);
    for (Index i = 0; i < 3000; ++i)
        matrix.add(i % 3, model::hole_radiator(0.02 * random.normal_point(), random.phase(), 1, 0),
                   model.unit_moment());
    matrix.give(readings);
    Mail mail;
    std::array teams{ThreadTeam(mail, 0), ThreadTeam(mail, 1)};
    Context leader(kernels::make_cpu_backend());
    Context helper(kernels::make_cpu_backend());
    leader.team = teams.data();
    helper.team = &teams[1];
    const auto gram = model::gram_matrices(std::span(&matrix, 1), *leader.backend)[0];
    const auto fields = model::fields_of(std::span(&matrix, 1), *leader.backend)[0];

    const std::jthread helping([&] { help_with_fit(helper); });
    const SharedFit shared(leader);
    const auto shared_gram = model::gram_matrices(std::span(&matrix, 1), *leader.backend)[0];
    for (std::size_t i = 0; i < gram.size(); ++i) EXPECT_LT(std::abs(shared_gram[i] - gram[i]), 1e-9 * gram[0].real());
    EXPECT_EQ(model::fields_of(std::span(&matrix, 1), *leader.backend)[0], fields);
    EXPECT_GT(mail.bytes_to_leader, 0.4 * static_cast<double>(fields.size() * sizeof(cfloat)));
}

}  // namespace
}  // namespace emilens
