#include "host/io/yaml.hpp"

#include <yaml-cpp/yaml.h>

#include "host/base/limits.hpp"

namespace emilens::io {
namespace {

class YamlConverter {
public:
    explicit YamlConverter(std::string name) : name_(std::move(name)) {}

    Config convert(const YAML::Node& node, const std::string& key, int line, Index depth) {
        const std::string place =
            key.empty() ? name_ : fmt::format("{}, line {}: {}", name_, line + 1, printable(key.substr(0, 60)));
        // Aliases can blow a small file up, or nest it for ever.
        if (depth > limits::nesting) refuse("{}: the nesting is deeper than the limit of {}.", place, limits::nesting);
        if (++nodes_ > limits::yaml_nodes || (bytes_ += std::ssize(node.Scalar())) > 4 * limits::yaml_bytes) {
            refuse("{}: the file expands past the limit of {} values.", place, limits::yaml_nodes);
        }
        if (node.IsScalar()) return {Config::Shape::scalar, place, node.Scalar()};
        if (node.IsNull()) refuse("{}: the value is empty. Give one, or remove the key.", place);
        Config result(node.IsMap() ? Config::Shape::map : Config::Shape::list, place);
        if (node.IsMap() && node.size() > 1000) refuse("{}: there are more than 1000 keys, which is the limit.", place);
        for (const auto& child : node) {
            if (!node.IsMap()) {
                result.append(convert(child, key, child.Mark().line, depth + 1));
                continue;
            }
            const std::string& name = child.first.Scalar();
            if (!child.first.IsScalar() || name.empty()) refuse("{}: a key must be a plain word.", place);
            Config value = convert(child.second, name, child.first.Mark().line, depth + 1);
            if (result[name]) value.fail("this key is given twice. Remove one");
            if (depth == 0 && name == "format_version") {
                require_known_version(value.number(), name_);
            } else {
                result.set(name, std::move(value));
            }
        }
        return result;
    }

private:
    std::string name_;
    Index nodes_ = 0, bytes_ = 0;
};

/// Text that was copied from a page or a word processor has no-break spaces, which YAML takes for letters. Within
/// quotes they stay, as a file's name may have one.
std::string with_plain_spaces(std::string_view text) {
    std::string result;
    while (!text.empty()) {
        const std::size_t open = std::min(text.find_first_of("\"'"), text.size());
        const std::size_t close =
            open == text.size() ? open : text.find_first_of(std::string{text[open], '\n'}, open + 1);
        std::string bare(text.substr(0, open));
        for (const char* space : {"\u00A0", "\u202F", "\u2009"}) bare = replaced(bare, space, " ");
        const std::size_t end = std::min(close, text.size() - 1) + 1;
        result.append(bare).append(text.substr(open, end - std::min(open, end)));
        text.remove_prefix(end);
    }
    return result;
}

}  // namespace

void require_known_version(double version, std::string_view name, double newest) {
    if (version > newest) {
        refuse("{}: it has format_version {:g}, and this emilens reads up to version {}. Use a newer emilens.", name,
               version, newest);
    }
    if (!(version >= 1)) refuse("{}: format_version {:g} does not exist.", name, version);
}

Config parse_yaml(const std::string& text, const std::string& name) {
    try {
        // The parser never gets past a stray comma between documents, so only the first is loaded.
        const YAML::Node root = YAML::Load(text);
        if (!root.IsMap()) refuse("{}: expected YAML with keys, such as 'frequency: 10GHz'.", name);
        const std::size_t divider = text.find("\n---", std::max(0, root.Mark().pos));
        if (divider != std::string::npos && text.find(':', divider) != std::string::npos)
            refuse("{}: there is a second YAML document after '---'. Keep one.", name);
        return YamlConverter(name).convert(root, "", 0, 0);
    } catch (const YAML::Exception& error) {
        const bool too_deep = error.msg == "bad file";
        refuse("{}, line {}: this is not valid YAML ({}).", name, error.mark.line + 1,
               too_deep ? "the nesting is deeper than the limit" : printable(error.msg));
    }
}

Config read_yaml(const Path& path) {
    return parse_yaml(with_plain_spaces(read_text(path, limits::yaml_bytes)), shown(path));
}

}  // namespace emilens::io
