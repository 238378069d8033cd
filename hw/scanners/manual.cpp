#include <istream>
#include <ostream>

#include "hw/scanners.hpp"

namespace emilens::hw {
namespace {

class ManualScanner final : public Scanner {
public:
    ManualScanner(std::istream& keyboard, std::ostream& prompts) : keyboard_(keyboard), prompts_(prompts) {}

    void home() override {}
    std::optional<MachinePoint> position() override { return std::nullopt; }
    void confirm_at(const MachinePoint& /*target*/) override {}
    bool hold() override { return true; }

    void move(const MachinePoint& /*from*/, const MachinePoint& target, double /*speed*/) override {
        prompts_ << fmt::format(
                        "Move the probe to x = {:.2f} mm, y = {:.2f} mm, z = {:.2f} mm, then press Enter (q to stop): ",
                        1e3 * target[0], 1e3 * target[1], 1e3 * target[2])
                 << std::flush;
        std::string answer;
        if (!std::getline(keyboard_, answer) || answer.starts_with('q')) throw Interrupted();
    }

private:
    std::istream& keyboard_;
    std::ostream& prompts_;
};

}  // namespace

std::unique_ptr<Scanner> make_manual_scanner(std::istream& keyboard, std::ostream& prompts) {
    return std::make_unique<ManualScanner>(keyboard, prompts);
}

}  // namespace emilens::hw
