// Bytes and volts worked out from each vendor's formula, with no virtual bench.
#include <map>

#include "hw/instruments.hpp"
#include "tests/support.hpp"

namespace emilens::testing {
namespace {

using Replies = std::map<std::string, std::string>;

/// Gives its replies a byte at a time.
class ScriptedTransport final : public hw::Transport {
public:
    explicit ScriptedTransport(Replies replies) : replies_(std::move(replies)) {
        replies_.insert({{"*OPC?", "1"}, {"*IDN?", "MAKER,MODEL"}, {"SYST:ERR?", "+0,\"No error\""}});
    }

    void send(std::string_view bytes) override {
        if (const auto found = replies_.find(std::string(trim(bytes))); found != replies_.end())
            pending_ += found->second + "\n";
    }
    std::size_t receive(std::span<char> buffer, double /*seconds*/) override {
        const std::size_t count = pending_.copy(buffer.data(), 1);
        pending_.erase(0, count);
        return count;
    }

private:
    Replies replies_;
    std::string pending_;
};

void expect_volts(hw::Family family, Replies replies, const std::vector<double>& volts) {
    hw::Link link(std::make_unique<ScriptedTransport>(std::move(replies)), 0.005);
    hw::Panel panel(link, "MAKER,MODEL");
    hw::Waveforms waves;
    hw::make_oscilloscope(panel, family, {{1}, {8}, 1e9, 2})->acquire(waves);
    EXPECT_LT(relative_error(waves.volts, volts), 1e-6);
    EXPECT_NEAR(waves.sample_rate_hz, 1e9, 1);
}

TEST(Scaling, Keysight) {
    // (0x9010 − 32768)·1e-4 + 0.5, and a payload of line feeds: (0x0A0A − 32768)·1e-4 + 0.5
    expect_volts(hw::Family::infiniivision,
                 {{":OPER:COND?", "+32"},
                  {":WAV:PRE?", "+1,+0,+2,+1,1E-9,0,0,1E-4,0.5,32768"},
                  {":WAV:DATA?", "#14\x10\x90\x0A\x0A"}},
                 {0.9112, -2.5198});
    // Signed: 0xFF01 is −255.
    expect_volts(hw::Family::infiniium,
                 {{":ADER?", "+1"},
                  {":ACQ:POIN?", "2"},
                  {":WAV:PRE?", "2,1,2,1,1E-9,0,0,1E-3,-0.1,0,1,2"},
                  {":WAV:DATA?", "#14\x01\xFF\x01\x02"}},
                 {-0.355, 0.413});
}

TEST(Scaling, Tektronix) {
    // (code − 100)·2e-3 + 0.25
    expect_volts(hw::Family::tektronix,
                 {{"HOR:RECO?", "2"},
                  {"*ESR?", "0"},
                  {"WFMO:NR_PT?", "2"},
                  {"WFMO:XINCR?", "1E-9"},
                  {"WFMO:YMULT?", "2E-3"},
                  {"WFMO:YOFF?", "100"},
                  {"WFMO:YZERO?", "0.25"},
                  {"CURV?", "#14\x01\xFF\x01\x02"},
                  {"CH1:CLIP?", "0"}},
                 {-0.46, 1.076});
}

TEST(Scaling, RohdeSchwarz) {
    expect_volts(hw::Family::rto,
                 {{"ACQ:POIN?", "2"},
                  {"CHAN1:DATA:HEAD?", "-1E-9,1E-9,2,1"},
                  {"CHAN1:DATA?", "#18\xCD\xCC\xCC\x3D\x9A\x99\x99\xBF"}},
                 {0.1, -1.2});
    // An RTB's header ends at its last sample.
    expect_volts(hw::Family::rtb,
                 {{"ACQ:POIN?", "2"},
                  {"CHAN1:DATA:HEAD?", "-1E-9,0,2,1"},
                  {"CHAN1:DATA:XINC?", "1E-9"},
                  {"CHAN1:DATA?", "#18\xCD\xCC\xCC\x3D\x9A\x99\x99\xBF"}},
                 {0.1, -1.2});
}

TEST(Scaling, Rigol) {
    // (code − 20 − 127)·0.04
    expect_volts(hw::Family::rigol,
                 {{":ACQ:MDEP?", "AUTO"},
                  {":ACQ:SRAT?", "1E9"},
                  {":TIM:SCAL?", "2E-10"},
                  {":TRIG:STAT?", "STOP"},
                  {":WAV:PRE?", "0,2,2,1,1E-9,0,0,0.04,20,127"},
                  {":WAV:DATA?", "#9000000002\xC8\x0A"}},
                 {2.12, -5.48});
}

TEST(Blocks, AreCheckedAgainstWhatWasDue) {
    hw::Link link(std::make_unique<ScriptedTransport>(
                      Replies{{"A?", "#3100" + std::string(100, '\n')}, {"B?", "#0abc"}, {"C?", "#9999999999"}}),
                  0.1);
    EXPECT_EQ(link.query_block("A?", 100), std::string(100, '\n'));
    EXPECT_EQ(link.query_block("B?", 3), "abc");
    EXPECT_THROW(link.query_block("C?", 3), hw::LinkError);
}

}  // namespace
}  // namespace emilens::testing
