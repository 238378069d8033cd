#pragma once

#include <algorithm>
#include <cmath>

#include "hw/instruments.hpp"

namespace emilens::hw {

/// What each vendor's preamble comes down to: volts = gain·code + shift.
struct Scaling {
    double samples = 0, interval_s = 0, gain = 1, shift = 0;
};

/// The steps that all families share. Each one fills in its own words.
class ScpiOscilloscope : public Oscilloscope {
public:
    ScpiOscilloscope(Panel& panel, ScopeSettings settings)
        : panel_(panel), link_(panel.link), settings_(std::move(settings)) {}

    void acquire(Waveforms& out) final;

protected:
    virtual void trigger() = 0;
    virtual void select_segment(std::size_t /*index*/) {}
    virtual Scaling read_scaling(int channel) = 0;
    /// Returns whether the channel is clipped.
    virtual bool read_samples(int channel, const Scaling& scaling, std::span<float> volts) = 0;

    /// A setting of each channel. Its header takes the channel's number.
    struct ChannelSetting {
        const char *name, *header, *value;
    };
    /// Puts each channel in the state in which it shows the volts at its connector.
    void reset_channels(std::initializer_list<ChannelSetting> settings);
    /// A probe that identifies itself keeps its own factor, which is then right.
    void reset_probe_factors(const char* header);
    /// Sets the stated termination, or warns of a high one. A null header stands for a fixed 1 MΩ input.
    void terminate_channels(const char* header, const char* low_word, const char* high_word);
    /// Segmented memory is often an option. Without it, the records come from single shots.
    void try_segments(std::initializer_list<std::string> commands);

    template <class... Arguments>
    void send(fmt::format_string<Arguments...> command, Arguments&&... arguments) {
        link_.send(fmt::format(command, std::forward<Arguments>(arguments)...));
    }

    void send_all(std::initializer_list<const char*> commands) {
        for (const char* command : commands) link_.send(command);
    }

    /// `range` takes the channel and its volts, which are the full scale over `divisions`.
    void enable_channels(std::string_view enable, std::string_view range, double divisions) {
        for (std::size_t c = 0; c < settings_.channels.size(); ++c) {
            link_.send(fmt::format(fmt::runtime(enable), settings_.channels[c]));
            link_.send(fmt::format(fmt::runtime(range), settings_.channels[c], settings_.range_v[c] / divisions));
        }
    }

    [[nodiscard]] double duration_s() const {
        return static_cast<double>(settings_.samples) / settings_.sample_rate_hz;
    }

    /// Returns the lowest and the highest code.
    template <class Code>
    std::pair<Code, Code> read_codes(std::string_view query, const Scaling& scaling, std::span<float> volts) {
        const char* const bytes = link_.query_block(query, volts.size() * sizeof(Code)).data();
        const auto gain = static_cast<float>(scaling.gain);
        const auto zero = static_cast<float>(-scaling.shift / scaling.gain);
        float* const out = volts.data();
        Code low = little_endian<Code>(bytes);
        Code high = low;
#pragma omp simd reduction(min : low) reduction(max : high)
        for (std::size_t i = 0; i < volts.size(); ++i) {
            const Code code = little_endian<Code>(bytes + i * sizeof(Code));
            low = code < low ? code : low;
            high = code > high ? code : high;
            out[i] = gain * (static_cast<float>(code) - zero);
        }
        return {low, high};
    }

    /// A preamble of screen points would pass as a short record at a low rate.
    static void require_whole_record(double samples, double depth) {
        if (samples != depth)
            throw DeviceError(fmt::format(
                "the oscilloscope offers {:g} points of a record of {:g}, as it does when only the screen is read",
                samples, depth));
    }

    Panel& panel_;
    Link& link_;
    ScopeSettings settings_;
};

std::unique_ptr<Oscilloscope> make_keysight(Panel& panel, ScopeSettings settings, bool infiniium);
std::unique_ptr<Oscilloscope> make_tektronix(Panel& panel, ScopeSettings settings);
std::unique_ptr<Oscilloscope> make_rohde_schwarz(Panel& panel, ScopeSettings settings, bool rtb);
std::unique_ptr<Oscilloscope> make_rigol(Panel& panel, ScopeSettings settings, bool dho);

}  // namespace emilens::hw
