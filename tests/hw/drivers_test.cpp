// One suite for every driver, against the virtual bench.
#include <sstream>

#include "hw/virtual/bench.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

using hw::virtual_bench::Fault;
using hw::virtual_bench::FaultKind;
using hw::virtual_bench::Server;

float tone(std::size_t channel, std::size_t sample) {
    return 0.3F * std::sin(0.05F * static_cast<float>(sample * (channel + 1)));
}

hw::virtual_bench::World known_world() {
    return {[](const hw::MachinePoint&, double hertz) { return cdouble(hertz * 1e-10, -0.25); },
            [](const hw::MachinePoint&, double) { return 2e-6; },
            [](const hw::MachinePoint&, double, std::size_t samples) {
                std::vector<float> volts;
                for (std::size_t i = 0; i < 2 * samples; ++i) volts.push_back(tone(i / samples, i % samples));
                return volts;
            }};
}

class Drivers : public ::testing::TestWithParam<hw::FamilyFacts> {
protected:
    /// The worst error of one measurement, in its own unit.
    double measure(Fault fault = {}, double range_v = 1, const hw::virtual_bench::Habits& habits = {}) {
        const hw::FamilyFacts& facts = GetParam();
        const Server server(hw::virtual_bench::make_instrument(facts.family, known_world(), carriage, fault, habits),
                            hw::Address::Kind::tcp);
        hw::Link link(server.address(), 0.3);
        const auto [family, identity] = hw::identify(link, facts.kind, {});
        EXPECT_EQ(family, facts.family);
        hw::Panel panel(link, identity);
        if (facts.kind == hw::Kind::analyser)
            return std::abs(hw::Analyser(panel, facts.family, {1e4, 0.01, 0, 10}).measure(1e9).watts / 2e-6 - 1);
        if (facts.kind == hw::Kind::vna)
            return std::abs(hw::Vna(panel, facts.family, {1e9, 2e9, 11, 1e3}).measure_s21().at(5) -
                            cdouble(0.15, -0.25));
        const bool fixed_input =
            family == hw::Family::rtb || family == hw::Family::rigol || family == hw::Family::rigol_dho;
        hw::make_oscilloscope(panel, facts.family, {{1, 2}, {range_v, 0.8}, 5e9, 10'000, 3, fixed_input ? 1e6 : 50})
            ->acquire(waves);
        EXPECT_NEAR(waves.sample_rate_hz, 5e9, 1e3);
        EXPECT_EQ(waves.samples, 10'000U);
        EXPECT_EQ(std::ranges::count(panel.read_state(), hw::Panel::unknown, &hw::InstrumentState::value_type::second),
                  0);
        double worst = 0;
        for (std::size_t i = 0; i < waves.volts.size(); ++i)
            worst = std::max<double>(worst, std::abs(waves.volts[i] - tone(i / waves.samples % 2, i % waves.samples)));
        return worst;
    }

    hw::virtual_bench::Carriage carriage;
    hw::Waveforms waves;
};

TEST_P(Drivers, ReadTheTrueValuesEvenFromSplitOrSlowBlocks) {
    for (const FaultKind kind : {FaultKind::none, FaultKind::split_block, FaultKind::slow_block})
        EXPECT_LT(measure({kind}), 3e-3);
    EXPECT_FALSE(waves.clipped);
    if (GetParam().kind != hw::Kind::oscilloscope || GetParam().family == hw::Family::infiniium) return;
    measure({}, 0.3);
    EXPECT_TRUE(waves.clipped);
}

TEST_P(Drivers, ReadTheTrueValuesWhateverTheLastUserLeft) {
    EXPECT_LT(measure({}, 1, {.left_over = true, .has_segments = false}), 3e-3);
}

TEST_P(Drivers, ThrowRatherThanReturnWrongValues) {
    for (const FaultKind kind : {FaultKind::short_block, FaultKind::silence, FaultKind::dropped_link})
        EXPECT_THROW(measure({kind}), hw::LinkError);
    EXPECT_THROW(measure({FaultKind::instrument_error}), hw::DeviceError);
    if (GetParam().kind == hw::Kind::oscilloscope) {
        EXPECT_THROW(measure({FaultKind::screen_points}), std::runtime_error);
    }
}

INSTANTIATE_TEST_SUITE_P(Each, Drivers, ::testing::ValuesIn(hw::families().begin(), hw::families().end()),
                         [](const auto& run) {
                             std::string name = run.param.name;
                             std::ranges::replace(name, '-', '_');
                             return name;
                         });

TEST(VirtualBench, RejectsWhatTheInstrumentWould) {
    const hw::virtual_bench::Carriage carriage;
    const Server server(hw::virtual_bench::make_instrument(hw::Family::copper_mountain, known_world(), carriage, {}),
                        hw::Address::Kind::tcp);
    hw::Link link(server.address(), 1);
    for (const char* command : {"FORM:DATA REAL", "CURV?", "SENS1:FREQ:STAR -5"}) {
        link.send(command);
        EXPECT_THROW(link.check_errors(), hw::DeviceError) << command;
    }
    EXPECT_THROW(link.send("*CLS;*RST"), std::logic_error);
    EXPECT_THROW(link.send("*CLS\n*RST"), std::logic_error);
}

TEST(Panel, RecordsWhatAModelLacksAndStaysInStep) {
    const hw::virtual_bench::Carriage carriage;
    const Server server(hw::virtual_bench::make_instrument(hw::Family::znb, known_world(), carriage, {}),
                        hw::Address::Kind::tcp);
    hw::Link link(server.address(), 0.2);
    hw::Panel panel(link, link.query("*IDN?"));
    panel.reset("lacking", "NO:SUCH", "OFF");
    EXPECT_EQ(panel.watch("silent", "NOR:THIS"), "");
    panel.require("power", "SOUR1:POW", "-3");
    EXPECT_EQ(panel.read_state(),
              (hw::InstrumentState{{"lacking", "unknown"}, {"silent", "unknown"}, {"power", "-3"}}));
    EXPECT_THROW(panel.require("power", "SOUR1:POW", "99"), hw::DeviceError);
    EXPECT_TRUE(hw::same_setting("NORMAL", "NORM") && hw::same_setting("+5.0E+01", "50") &&
                hw::same_setting("0", "OFF"));
    EXPECT_FALSE(hw::same_setting("DCL", "DC") || hw::same_setting("DC50", "DC") || hw::same_setting("0.045", "0"));
}

TEST(VirtualBench, PyVisaReadsTheDriversWaveform) {
    const hw::virtual_bench::Carriage carriage;
    const Server server(hw::virtual_bench::make_instrument(hw::Family::infiniivision, known_world(), carriage, {}),
                        hw::Address::Kind::tcp);
    hw::Waveforms waves;
    {
        hw::Link link(server.address(), 2);
        hw::Panel panel(link, link.query("*IDN?"));
        hw::make_oscilloscope(panel, hw::Family::infiniivision, {{1, 2}, {1, 1}, 1e9, 1000})->acquire(waves);
    }
    const std::string command = fmt::format("'{}' '{}/tests/hw/read_with_pyvisa.py' {}", EMILENS_PYTHON,
                                            EMILENS_SOURCE_DIR, server.address().number);
    FILE* const client = popen(command.c_str(), "r");
    std::vector<float> volts(1000);
    EXPECT_EQ(std::fread(volts.data(), sizeof(float), volts.size(), client), volts.size());
    EXPECT_EQ(pclose(client), 0);
    EXPECT_LT(relative_error(volts, std::span(waves.volts).last(1000)), 1e-6);
}

TEST(Scanners, ArriveOrThrow) {
    for (const bool grbl : {true, false}) {
        for (const FaultKind kind : {FaultKind::none, FaultKind::alarm, FaultKind::reset, FaultKind::clipped_move}) {
            hw::virtual_bench::Carriage carriage;
            const Server server((grbl ? hw::virtual_bench::make_grbl_firmware
                                      : hw::virtual_bench::make_marlin_firmware)(carriage, {kind, 2}, {}),
                                hw::Address::Kind::serial);
            hw::Link link(server.address(), 2);
            const auto scanner = (grbl ? hw::make_grbl : hw::make_marlin)(link, {.speed = 0.2, .boot_s = 0.02});
            scanner->home();
            const hw::MachinePoint home = carriage.position();
            const hw::MachinePoint first{0.01, -0.02, home[2]};
            scanner->move(home, first, 0.2);
            EXPECT_FALSE(carriage.moving());
            EXPECT_NEAR(carriage.position()[1], -0.02, 1e-9);
            EXPECT_THROW(scanner->move(home, first, 0.2), hw::DeviceError);
            if (kind != FaultKind::none) {
                EXPECT_THROW(scanner->move(first, {0.02, -0.02, home[2]}, 0.2), hw::DeviceError);
                continue;
            }
            std::atomic<bool> interrupted = false;
            const hw::InterruptScope scope(&interrupted);
            const std::jthread interrupter([&] {
                hw::pause(0.1);
                interrupted = true;
            });
            EXPECT_THROW(scanner->move(first, {1, 1, home[2]}, 0.2), hw::Interrupted);
            EXPECT_TRUE(scanner->hold());
            EXPECT_FALSE(carriage.moving());
        }
    }
}

TEST(Scanners, TheManualOnePromptsAndCanBeStopped) {
    std::istringstream keyboard("\nq\n");
    std::ostringstream prompts;
    const auto scanner = hw::make_manual_scanner(keyboard, prompts);
    scanner->move({}, {0.0125, 0, 0}, 0.2);
    EXPECT_TRUE(mentions({prompts.str()}, "x = 12.50 mm"));
    EXPECT_THROW(scanner->move({}, {}, 0.2), hw::Interrupted);
}

}  // namespace
}  // namespace emilens::testing
