// Serves a virtual scanner and instrument, as the YAML in its argument says, and prints their addresses.
// Each line of input is an upset or a question. The instruments read the carriage's true position.
#include <iostream>

#include "host/acquire/virtual_setup.hpp"
#include "host/base/random.hpp"
#include "host/io/yaml.hpp"

namespace emilens::testing {
namespace {

namespace virtual_bench = hw::virtual_bench;

/// A VNA reads x + jy under 1.5 GHz, and z above. An analyser reads 1 µW for each metre of |x|. An oscilloscope's
/// first channel has 10 mV at 400 MHz and as much at 600 MHz, and its second 20 mV at 400 MHz.
virtual_bench::World telltale_world() {
    return {[](const hw::MachinePoint& at, double hertz) { return hertz < 1.5e9 ? cdouble(at[0], at[1]) : at[2]; },
            [](const hw::MachinePoint& at, double) { return 1e-6 * std::abs(at[0]); },
            [](const hw::MachinePoint&, double rate_hz, std::size_t samples) {
                std::vector<float> volts(2 * samples);
                for (std::size_t i = 0; i < samples; ++i) {
                    const double turns = static_cast<double>(i) / rate_hz;
                    volts[i] =
                        static_cast<float>(0.01 * (std::cos(two_pi * 4e8 * turns) + std::cos(two_pi * 6e8 * turns)));
                    volts[samples + i] = static_cast<float>(0.02 * std::cos(two_pi * 4e8 * turns));
                }
                return volts;
            }};
}

std::string address_text(const hw::Address& address) {
    return address.kind == hw::Address::Kind::tcp ? fmt::format("tcp://{}:{}", address.place, address.number)
                                                  : "serial://" + address.place;
}

void serve(const Config& config) {
    const virtual_bench::Habits habits = acquisition::parse_habits(config["habits"]);
    const Point start = config["start"].vector(Dimension::length);
    virtual_bench::Carriage carriage({start.x, start.y, start.z});
    const auto& facts = *std::ranges::find(hw::families(), config["family"].text(), &hw::FamilyFacts::name);
    virtual_bench::Server instrument(
        virtual_bench::make_instrument(facts.family, telltale_world(), carriage, {}, habits), hw::Address::Kind::tcp);
    const virtual_bench::Fault fault{
        config["alarm_at"] ? virtual_bench::FaultKind::alarm : virtual_bench::FaultKind::none,
        static_cast<int>(config["alarm_at"].integer(1, 1000, 1))};
    virtual_bench::Server scanner(
        (config["scanner"].text() == "grbl" ? virtual_bench::make_grbl_firmware : virtual_bench::make_marlin_firmware)(
            carriage, fault, habits),
        config["bridge"].flag() ? hw::Address::Kind::tcp : hw::Address::Kind::serial);
    std::cout << address_text(scanner.address()) << " " << address_text(instrument.address()) << std::endl;
    for (std::string line; std::getline(std::cin, line); std::cout << std::endl) {
        const std::vector<std::string> parts = words(line);
        const auto number = [&](std::size_t i) { return std::stod(parts.at(i)); };
        virtual_bench::Server& server = parts.back() == "instrument" ? instrument : scanner;
        if (parts[0] == "reset") scanner.power_cycle();
        if (parts[0] == "silence") server.go_silent(number(1));
        if (parts[0] == "hang-up") server.hang_up();
        if (parts[0] == "carry") carriage.start_move({number(1), number(2), number(3)}, 0, true);
        if (parts[0] == "moving") std::cout << carriage.moving();
        for (const virtual_bench::Leg& leg : carriage.track()) {
            if (parts[0] == "speeds") std::cout << leg.speed << " ";
            if (parts[0] == "track")
                std::cout << fmt::format("{} {} {:d} ", fmt::join(leg.from, " "), fmt::join(leg.to, " "), leg.homing);
        }
    }
}

}  // namespace
}  // namespace emilens::testing

int main(int count, char** arguments) {
    try {
        emilens::testing::serve(emilens::io::parse_yaml(count > 1 ? arguments[1] : "", "the argument"));
    } catch (const std::exception& error) {
        std::cerr << error.what() << "\n";
        return 1;
    }
}
