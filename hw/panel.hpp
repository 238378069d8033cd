#pragma once

#include "hw/link.hpp"

namespace emilens::hw {

/// Named settings, with the instrument's own answers.
using InstrumentState = std::vector<std::pair<std::string, std::string>>;

/// The settings that change a reading. An instrument keeps them from its last user, so a driver sets or notes each one
/// here. Models of one family differ, so a setting that one lacks is recorded as unknown and stops nothing.
class Panel {
public:
    Panel(Link& connection, std::string identity, std::vector<std::string> user_lines = {})
        : link(connection), identity_(std::move(identity)), user_lines_(std::move(user_lines)) {}

    Link& link;
    std::vector<Notice> notices;

    /// Whether the model's name starts like this.
    [[nodiscard]] bool is_model(std::string_view start) const;

    /// Sets a neutral value, and throws if the instrument keeps another.
    void reset(const std::string& name, const std::string& header, const std::string& value);
    /// Sets a value that the user asked for, and throws unless the instrument confirms it.
    void require(const std::string& name, const std::string& header, const std::string& value);
    /// Sets a value that the instrument may overrule. Returns its answer, which is empty where there is none.
    std::string offer(const std::string& name, const std::string& header, const std::string& value);
    /// Leaves a setting as it is, and returns it likewise.
    std::string watch(const std::string& name, const std::string& header);
    /// Records what cannot be asked.
    void note(const std::string& name, const std::string& value);
    /// Empty where the instrument does not know the query.
    std::optional<std::string> ask(const std::string& query);

    /// Returns whether there were any. They come after the neutral values, and so win over them.
    bool send_user_lines();

    /// Asks for every setting again.
    InstrumentState read_state();

    static constexpr const char* unknown = "unknown";

private:
    struct Entry {
        std::string name, header, value;  ///< The header is empty where asking is of no use.
    };
    void record(Entry entry);

    std::string identity_;
    std::vector<std::string> user_lines_;
    std::vector<Entry> entries_;
};

/// Whether an answer means the value that was sent: "0" for OFF, "NORMAL" for NORM, or "+5.0E+01" for 50.
bool same_setting(std::string_view answer, std::string_view sent);

}  // namespace emilens::hw
