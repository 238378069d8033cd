// Keysight and Rigol .bin, LeCroy .trc and Tektronix .isf. Every declared length is checked against the file.
#include <cstring>
#include <map>

#include "host/base/limits.hpp"
#include "host/base/units.hpp"
#include "host/io/bytes.hpp"
#include "host/io/formats.hpp"

namespace emilens::io {
namespace {

class BinaryFile {
public:
    explicit BinaryFile(const Path& path) : name_(shown(path)), bytes_(read_bytes(path, limits::whole_file_bytes)) {}

    bool big_endian = false;

    [[noreturn]] void fail(std::string_view cause) const { refuse("{}: {}.", name_, cause); }
    [[nodiscard]] std::string_view bytes() const { return bytes_; }

    void require(Index offset, Index count) const {
        if (offset < 0 || count < 0 || offset > std::ssize(bytes_) || count > std::ssize(bytes_) - offset) {
            fail(fmt::format("the file declares {} bytes at offset {} but is {} bytes long, so it is cut or damaged",
                             count, offset, bytes_.size()));
        }
    }

    template <class T>
    [[nodiscard]] T at(Index offset) const {
        require(offset, sizeof(T));
        return number_at<T>(&bytes_[offset], big_endian ? std::endian::big : std::endian::little);
    }

    /// volts = gain·code + shift
    template <class T>
    [[nodiscard]] std::vector<float> samples(Index offset, Index count, double gain = 1, double shift = 0) const {
        require(offset, count * Index{sizeof(T)});
        std::vector<float> volts(count);
        for (Index i = 0; i < count; ++i) {
            const double value = gain * static_cast<double>(at<T>(offset + i * Index{sizeof(T)})) + shift;
            if (!(std::abs(value) < 1e30)) fail(fmt::format("sample {} is not a finite voltage", i));
            volts[i] = static_cast<float>(value);
        }
        return volts;
    }

private:
    std::string name_, bytes_;
};

/// The pairs before the curve, by the first three letters or the short form of each key.
std::map<std::string, std::string> isf_keys(std::string_view header) {
    std::map<std::string, std::string> keys;
    for (const std::string& pair : split(header, ';')) {
        const std::size_t space = std::min(pair.find(' '), pair.size());
        std::string key = lowercase(pair.substr(0, space));
        key.erase(0, key.rfind(':') + 1);
        const std::size_t underscore = key.find('_');
        keys[key.substr(0, underscore == std::string::npos ? 3 : underscore + 2)] =
            trim(std::string_view(pair).substr(space));
    }
    return keys;
}

}  // namespace

Capture read_keysight_bin(const Path& path) {
    const BinaryFile file(path);
    const bool wide = file.at<char>(3) == '3';
    const bool rigol = file.at<char>(0) == 'R';
    const Index waveforms = file.at<std::uint32_t>(wide ? 12 : 8);
    Capture capture{rigol ? "Rigol .bin" : "Keysight .bin"};
    std::vector<std::string> labels;
    Index offset = wide ? 16 : 12;
    Index analogue = 0;
    for (Index w = 0; w < waveforms; ++w) {
        const Index header = file.at<std::uint32_t>(offset);
        if (header < 128) file.fail("a waveform's header is too short");
        file.require(offset, header);
        const Index buffers = file.at<std::uint32_t>(offset + 8);
        const Index points = file.at<std::uint32_t>(offset + 12);
        const auto interval = file.at<double>(offset + 32);
        const bool segment = header >= 140 && file.at<std::uint32_t>(offset + 136) > 0 && !rigol;
        const std::string label(file.bytes().substr(offset + 112, 16));
        offset += header;
        for (Index b = 0; b < buffers; ++b) {
            const Index buffer_header = file.at<std::uint32_t>(offset);
            const auto type = file.at<std::uint16_t>(offset + 4);
            const Index size =
                buffer_header >= 16 && wide ? file.at<std::int64_t>(offset + 8) : file.at<std::uint32_t>(offset + 8);
            if (buffer_header < 12) file.fail("a buffer's header is too short");
            offset += buffer_header;
            file.require(offset, size);
            if (type == 2 || type == 3) file.fail("this is a peak-detect capture. Acquire in normal mode");
            if (type == 1) {
                if (size < 4 * points)
                    file.fail(fmt::format("a waveform declares {} points but holds {} bytes", points, size));
                if (analogue++ > 0 && interval != capture.sample_interval_s)
                    file.fail("its channels have unequal sample rates");
                capture.sample_interval_s = interval;
                const std::size_t channel = segment ? std::ranges::find(labels, label) - labels.begin() : labels.size();
                if (channel == labels.size()) labels.push_back(label);
                capture.channels.resize(labels.size());
                const auto volts = file.samples<float>(offset, points);
                capture.channels[channel].insert(capture.channels[channel].end(), volts.begin(), volts.end());
            }
            offset += size;
        }
    }
    capture.segments = std::max<Index>(1, analogue / std::max<Index>(1, std::ssize(labels)));
    return capture;
}

Capture read_lecroy_trc(const Path& path) {
    BinaryFile file(path);
    const auto start = static_cast<Index>(file.bytes().substr(0, 64).find("WAVEDESC"));
    if (start < 0) file.fail("there is no WAVEDESC block");
    file.require(start, 346);
    if (!file.bytes().substr(start + 16).starts_with("LECROY_2_"))
        file.fail("only the template LECROY_2_3 is supported");
    file.big_endian = file.at<std::uint16_t>(start + 34) == 0;
    const bool words = file.at<std::uint16_t>(start + 32) != 0;
    Index data = start;
    for (const Index length_at : {36, 40, 48, 52}) data += file.at<std::uint32_t>(start + length_at);
    const Index points = file.at<std::uint32_t>(start + 116);
    file.require(data, file.at<std::uint32_t>(start + 60));
    if (points * (words ? 2 : 1) > file.at<std::uint32_t>(start + 60))
        file.fail("it declares more points than its data array holds");
    const double gain = file.at<float>(start + 156);
    const double shift = -file.at<float>(start + 160);
    // The interval is a float, so 1 ns reads 0.99999997 ns: round it to the digits that it has.
    const double interval = parse_number(fmt::format("{:.7g}", file.at<float>(start + 176))).value_or(0);
    return {"LeCroy .trc",
            interval,
            std::max<Index>(1, file.at<std::int32_t>(start + 144)),
            {words ? file.samples<std::int16_t>(data, points, gain, shift)
                   : file.samples<std::int8_t>(data, points, gain, shift)}};
}

Capture read_tektronix_isf(const Path& path) {
    BinaryFile file(path);
    const std::string_view bytes = file.bytes();
    const std::size_t curve = bytes.substr(0, 4096).find(":CURV");
    const std::size_t hash = curve == std::string_view::npos ? curve : bytes.find('#', curve);
    if (hash == std::string_view::npos) file.fail("there is no :CURVE block, so the file is cut or damaged");
    auto keys = isf_keys(bytes.substr(0, curve));
    const auto number = [&](const char* key) {
        const auto value = parse_number(keys[key]);
        if (!value || !std::isfinite(*value)) file.fail(fmt::format("the header's {} is missing or not a number", key));
        return *value;
    };
    const Index digits = file.at<char>(static_cast<Index>(hash) + 1) - '0';
    const double size = digits >= 1 && digits <= 9 ? parse_number(bytes.substr(hash + 2, digits)).value_or(-1) : -1;
    if (!(size >= 0 && size < 1e9)) file.fail("the length of the :CURVE block is damaged");
    const Index data = static_cast<Index>(hash) + 2 + digits;
    file.require(data, static_cast<Index>(size));
    if (keys["pt_f"].starts_with("ENV")) file.fail("this is an envelope capture. Acquire in sample mode");
    const double width = number("byt_n");
    const bool floating = keys["bn_f"] == "FP";
    if (floating ? width != 4 : width != 1 && width != 2)
        file.fail("samples must be 8- or 16-bit integers or 32-bit floats");
    if (number("nr_p") * width != size)
        file.fail(fmt::format("it declares {:g} points but its curve holds {:g} bytes", number("nr_p"), size));
    file.big_endian = keys["byt_o"] != "LSB";
    const double gain = number("ymu");
    const auto read = [&](auto code) {
        return file.samples<decltype(code)>(data, static_cast<Index>(size / width), gain,
                                            number("yze") - gain * number("yof"));
    };
    Capture capture{"Tektronix .isf", number("xin")};
    if (floating) {
        capture.channels.push_back(read(float{}));
    } else if (keys["bn_f"] == "RP") {
        capture.channels.push_back(width == 1 ? read(std::uint8_t{}) : read(std::uint16_t{}));
    } else {
        capture.channels.push_back(width == 1 ? read(std::int8_t{}) : read(std::int16_t{}));
    }
    return capture;
}

}  // namespace emilens::io
