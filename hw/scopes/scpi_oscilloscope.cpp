#include "hw/scopes/scpi_oscilloscope.hpp"

namespace emilens::hw {
namespace {

constexpr double most_samples = 1 << 28;
/// Of the rate asked for. A model rounds to its own steps, which lie at most a factor of two apart.
constexpr double least_rate_share = 0.499, full_rate_share = 0.99;
/// Between the two terminations that oscilloscopes have.
constexpr double high_termination_ohm = 1e3;

void check_rate(double rate_hz, double asked_hz, Panel& panel) {
    const std::string finding =
        fmt::format("oscilloscope samples at {:.4g} GS/s and not at {:.4g} GS/s", rate_hz / 1e9, asked_hz / 1e9);
    if (rate_hz < least_rate_share * asked_hz)
        throw DeviceError("the " + finding + ". Lower 'samples', or set 'sample_rate' to a rate that it has");
    if (rate_hz < full_rate_share * asked_hz)
        panel.notices.push_back({"low_sample_rate", "The " + finding + ", so more of the signal can alias."});
}

std::string of_channel(int channel, const char* name) { return fmt::format("channel {} {}", channel, name); }

}  // namespace

void ScpiOscilloscope::acquire(Waveforms& out) {
    trigger();
    out.records = settings_.segments;
    out.clipped = false;
    const std::size_t channels = settings_.channels.size();
    for (std::size_t line = 0; line < out.records * channels; ++line) {
        if (out.records > 1 && line % channels == 0) select_segment(line / channels);
        const int channel = settings_.channels[line % channels];
        const Scaling scaling = read_scaling(channel);
        if (!(scaling.samples >= 2 && scaling.samples <= most_samples && scaling.interval_s > 0 && scaling.gain != 0))
            throw LinkError("the waveform's preamble makes no sense");
        if (line == 0) {
            out.samples = static_cast<std::size_t>(scaling.samples);
            out.sample_rate_hz = 1 / scaling.interval_s;
            out.volts.resize(out.records * channels * out.samples);
        }
        if (static_cast<std::size_t>(scaling.samples) != out.samples ||
            std::abs(scaling.interval_s * out.sample_rate_hz - 1) > 1e-6)
            throw DeviceError("the channels have unequal lengths or rates");
        out.clipped |= read_samples(channel, scaling, std::span(out.volts).subspan(line * out.samples, out.samples));
    }
    link_.check_errors();
    check_rate(out.sample_rate_hz, settings_.sample_rate_hz, panel_);
}

void ScpiOscilloscope::reset_channels(std::initializer_list<ChannelSetting> settings) {
    for (const int channel : settings_.channels) {
        for (const ChannelSetting& setting : settings)
            panel_.reset(of_channel(channel, setting.name), fmt::format(fmt::runtime(setting.header), channel),
                         setting.value);
    }
}

void ScpiOscilloscope::reset_probe_factors(const char* header) {
    for (const int channel : settings_.channels)
        panel_.offer(of_channel(channel, "probe factor"), fmt::format(fmt::runtime(header), channel), "1");
}

void ScpiOscilloscope::terminate_channels(const char* header, const char* low_word, const char* high_word) {
    const bool low = settings_.termination_ohm.value_or(high_termination_ohm) < high_termination_ohm;
    if (header == nullptr && low) {
        throw DeviceError(
            "this oscilloscope has only 1 MΩ inputs. Put a 50 Ω feed-through on each, and set 'termination: 1Mohm'");
    }
    bool found_high = header == nullptr;
    for (const int channel : settings_.channels) {
        const std::string name = of_channel(channel, "termination");
        if (header == nullptr) {
            panel_.note(name, "1 MΩ");
            continue;
        }
        const std::string own = fmt::format(fmt::runtime(header), channel);
        if (settings_.termination_ohm) {
            panel_.require(name, own, low ? low_word : high_word);
        } else if (const std::string found = panel_.watch(name, own); !found.empty()) {
            found_high = found_high || !same_setting(found, low_word);
        }
    }
    if (found_high && !settings_.termination_ohm) {
        panel_.notices.push_back(
            {"high_termination",
             "An input of the oscilloscope is at 1 MΩ, where a 50 Ω probe reads up to 6 dB high. Set 'termination: "
             "50ohm', or 'termination: 1Mohm' if the input has a feed-through."});
    }
}

void ScpiOscilloscope::try_segments(std::initializer_list<std::string> commands) {
    link_.check_errors();
    for (const std::string& command : commands) {
        link_.send(command);
        if (link_.take_errors().empty()) continue;
        // Only the first command asks for the option. Past it, the count is at fault.
        if (&command != commands.begin())
            throw DeviceError("the oscilloscope's memory holds fewer segments than were asked for");
        settings_.segments = 1;
        return;
    }
}

std::unique_ptr<Oscilloscope> make_oscilloscope(Panel& panel, Family family, ScopeSettings settings) {
    switch (family) {
        case Family::infiniivision:
        case Family::infiniium: return make_keysight(panel, std::move(settings), family == Family::infiniium);
        case Family::tektronix: return make_tektronix(panel, std::move(settings));
        case Family::rto:
        case Family::rtb: return make_rohde_schwarz(panel, std::move(settings), family == Family::rtb);
        case Family::rigol:
        case Family::rigol_dho: return make_rigol(panel, std::move(settings), family == Family::rigol_dho);
        default: throw std::logic_error("this family is no oscilloscope");
    }
}

}  // namespace emilens::hw
