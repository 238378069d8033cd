#include "host/cleanliness/spacecraft.hpp"

namespace emilens::cleanliness {
namespace {

constexpr double coulomb_constant = 8.9875517923e9;
/// That of a neodymium magnet, in A/m.
constexpr double strongest_magnetisation = 1e6;

Box parse_box(const Config& config) {
    const Point centre = config["centre"].vector(Dimension::length, Point{});
    const Point half = 0.5 * config["size"].sides();
    return {centre - half, centre + half};
}

/// A number, or a list of {frequency, value} joined by straight lines.
double material_value(const Config& config, double frequency_hz) {
    std::vector<std::pair<double, double>> table;
    if (config.shape() == Config::Shape::scalar) table.emplace_back(0, config.number());
    for (const Config& item : config.shape() == Config::Shape::scalar ? std::vector<Config>() : config.items()) {
        item.allow({"frequency", "value"});
        table.emplace_back(item["frequency"].non_negative(Dimension::frequency), item["value"].number());
    }
    if (table.empty() || std::ranges::any_of(table, [](const auto& entry) { return entry.second < 0; }))
        config.fail("give a relative value that is not negative, or a list of {frequency, value}");
    std::ranges::sort(table);
    const auto above = std::ranges::upper_bound(table, frequency_hz, {}, &std::pair<double, double>::first);
    if (above == table.begin() || above == table.end())
        return above == table.begin() ? table.front().second : table.back().second;
    return std::lerp((above - 1)->second, above->second,
                     (frequency_hz - (above - 1)->first) / (above->first - (above - 1)->first));
}

/// The polarizability of a unit's sphere, over a³.
double material_factor(const Config& unit, const Channel& channel, double radius) {
    const bool conducts = unit["material"] ? unit["material"].choice({"conductor", "dielectric", "transparent"}) == 0
                                           : !unit["permittivity"];
    const auto contrast = [](double relative) { return (relative - 1) / (relative + 2); };
    if (unit["material"].text("") == "transparent") return 0;
    if (channel.kind == FieldKind::electric)
        return conducts ? 1 : contrast(material_value(unit["permittivity"], channel.frequency_hz));
    const double permeability = unit["permeability"] ? material_value(unit["permeability"], channel.frequency_hz) : 1;
    if (!conducts || channel.frequency_hz == 0) return contrast(permeability);
    // A conducting sphere goes from its static value to −½ as the skin depth falls under its radius. This is the part
    // in phase.
    const double conductivity = unit["conductivity"].number(3.5e7);
    if (conductivity <= 0) unit["conductivity"].fail("the conductivity, in S/m, must be above zero");
    const cdouble x = radius * std::sqrt(cdouble(0, two_pi * channel.frequency_hz * 4 * pi * permeability_over_4_pi *
                                                        permeability * conductivity));
    if (std::abs(x) < 0.02) return contrast(permeability);
    const cdouble lag = std::tanh(x) - x;
    const cdouble effective = -2 * permeability * lag / (lag + x * x * std::tanh(x));
    return ((effective - 1.0) / (effective + 2.0)).real();
}

double right_angle(const Config& config) {
    const double angle = config.quantity(Dimension::angle);
    if (std::abs(std::remainder(angle, pi / 2)) > 1e-9) config.fail("turns about x and y must be multiples of 90deg");
    return angle;
}

Unit parse_unit(const Config& config, Index index) {
    config.allow({"name", "size", "material", "permittivity", "permeability", "conductivity", "dipoles", "position",
                  "rotation", "fixed", "mounting", "uncertainty", "caveats"});
    Unit unit{config["name"].text(fmt::format("unit {}", index + 1)), config["size"].sides()};
    unit.radius = length(unit.size) / 2;
    for (const Config& caveat : config["caveats"].items())
        unit.caveats.push_back(static_cast<Caveat>(caveat.choice({"size", "scale", "currents", "trust"})));
    if (config["position"]) unit.position = config["position"].vector(Dimension::length);
    if (config["rotation"]) unit.rotation = config["rotation"].vector(Dimension::angle);
    const std::size_t fixed = config["fixed"].choice({"false", "true", "position", "rotation"});
    unit.fixed_position = fixed == 1 || fixed == 2;
    if (unit.fixed_position && !unit.position) config["position"].fail("a fixed unit needs its position");

    // With a free turn about z, these six put each face down.
    unit.mountings = {{0, 0}, {pi / 2, 0}, {pi, 0}, {-pi / 2, 0}, {0, pi / 2}, {0, -pi / 2}};
    if (config["mounting"].shape() == Config::Shape::list) {
        unit.mountings.clear();
        for (const Config& item : config["mounting"].items())
            unit.mountings.emplace_back(right_angle(item.items(2)[0]), right_angle(item.items(2)[1]));
        if (unit.mountings.empty()) config["mounting"].fail("allow at least one orientation");
    } else if (config["mounting"].choice({"any", "upright"}) == 1) {
        unit.mountings.resize(1);
    }
    if (fixed == 1 || fixed == 3) {
        const Point rotation = unit.rotation.value_or(Point{});
        unit.mountings = {{rotation.x, rotation.y}};
        unit.fixed_turn = rotation.z;
    }
    return unit;
}

kernels::UnitDipole parse_dipole(const Config& item, Index unit, Spacecraft& craft) {
    item.allow({"electric", "magnetic", "offset", "frequency"});
    if (static_cast<bool>(item["electric"]) == static_cast<bool>(item["magnetic"]))
        item.fail("a dipole has either an 'electric' or a 'magnetic' moment");
    const Channel channel{item["electric"] ? FieldKind::electric : FieldKind::magnetic,
                          item["frequency"].non_negative(Dimension::frequency, 0)};
    if (std::ranges::find(craft.channels, channel) == craft.channels.end()) craft.channels.push_back(channel);
    const Point moment = item["electric"]
                             ? coulomb_constant * item["electric"].vector(Dimension::electric_moment)
                             : permeability_over_4_pi * item["magnetic"].vector(Dimension::magnetic_moment);
    const Point offset = item["offset"].vector(Dimension::length, Point{});
    // A dipole that was fitted in a corner may be printed a hair beyond it.
    if (length(offset) > (1 + 1e-6) * craft.units[unit].radius) item["offset"].fail("the dipole lies outside its unit");
    return {static_cast<int>(unit),
            static_cast<int>(std::ranges::find(craft.channels, channel) - craft.channels.begin()), offset, moment};
}

void parse_dipoles(const Config& config, Index unit, Spacecraft& craft) {
    for (const Config& item : config["dipoles"].items()) craft.dipoles.push_back(parse_dipole(item, unit, craft));
    for (const Config& error : config["uncertainty"].items()) {
        std::vector<kernels::UnitDipole> together;
        for (const Config& item : error.shape() == Config::Shape::list ? error.items() : std::vector{error})
            together.push_back(parse_dipole(item, unit, craft));
        craft.uncertainties.push_back(std::move(together));
    }
}

MagnetSupply parse_magnets(const Config& config, const Spacecraft& craft) {
    MagnetSupply supply;
    const bool is_count = config.shape() == Config::Shape::scalar;
    const Config keys = is_count ? Config() : config;
    keys.allow({"count", "stock", "greatest", "size"});
    supply.count =
        (is_count ? config : keys["count"]).integer(0, most_magnets, keys ? std::nullopt : std::optional<Index>(0));
    for (const Config& item : keys["stock"].items()) supply.stock.push_back(item.positive(Dimension::magnetic_moment));
    std::ranges::sort(supply.stock);
    if (keys["stock"] && (supply.stock.empty() || keys["greatest"]))
        keys["stock"].fail("list at least one moment, and leave 'greatest' out");
    // A magnet may stand farther from a sensor than the units do, and must then be stronger than all of them.
    double enough = 0;
    for (const kernels::UnitDipole& dipole : craft.dipoles)
        enough +=
            dipole.channel == craft.static_magnetic_channel() ? 4 * length(dipole.moment) / permeability_over_4_pi : 0;
    if (keys["size"]) {
        supply.size = keys["size"].sides();
        enough = strongest_magnetisation * supply.size.x * supply.size.y * supply.size.z;
    }
    supply.greatest =
        keys["greatest"].positive(Dimension::magnetic_moment, supply.stock.empty() ? enough : supply.stock.back());
    if (!keys["size"]) supply.size = std::cbrt(supply.greatest / strongest_magnetisation) * Point{1, 1, 1};
    return supply;
}

Sensor parse_sensor(const Config& config, const Spacecraft& craft) {
    config.allow({"name", "field", "position", "size", "limit", "boom_root"});
    const auto has = [&](FieldKind kind) {
        return std::ranges::find(craft.channels, kind, &Channel::kind) != craft.channels.end();
    };
    Sensor sensor{config["name"].text(fmt::format("sensor {}", craft.sensors.size() + 1)), craft.channels[0].kind,
                  config["position"].vector(Dimension::length)};
    if (config["field"]) sensor.kind = static_cast<FieldKind>(config["field"].choice({"electric", "magnetic"}));
    if (!config["field"] && has(FieldKind::electric) && has(FieldKind::magnetic))
        config["field"].fail(
            "the units have both kinds of dipole, so say which the sensor measures: electric or magnetic");
    if (!has(sensor.kind)) config["field"].fail("no unit has a dipole of this kind");
    if (config["size"]) sensor.size = config["size"].sides();
    sensor.boom_root = config["boom_root"].vector(Dimension::length, craft.hull.nearest(sensor.position));
    sensor.limit = config["limit"].positive(
        sensor.kind == FieldKind::electric ? Dimension::electric_field : Dimension::magnetic_field, 0);
    return sensor;
}

Index unit_named(const Config& name, const Spacecraft& craft) {
    const auto found = std::ranges::find(craft.units, name.text(), &Unit::name);
    if (found == craft.units.end()) name.fail("no unit is named " + quote(name.text()));
    return found - craft.units.begin();
}

/// Makes one of two units follow the other's orientation, through whatever each follows already.
void tie_orientations(const Config& rule, Index a, Index b, Spacecraft& craft) {
    const double turn = rule["relative_turn"].quantity(Dimension::angle) + craft.units[a].turn_from_leader -
                        craft.units[b].turn_from_leader;
    const Index head = craft.units[a].leader.value_or(a);
    const Index tail = craft.units[b].leader.value_or(b);
    Unit& leader = craft.units[head];
    const Unit& follower = craft.units[tail];
    const auto same = [](double first, double second) {
        return std::abs(std::remainder(first - second, two_pi)) < 1e-9;
    };
    std::erase_if(leader.mountings, [&](const auto& own) {
        return std::ranges::none_of(follower.mountings, [&](const auto& other) {
            return same(own.first, other.first) && same(own.second, other.second);
        });
    });
    const bool turns_clash = head == tail ? !same(turn, 0)
                                          : leader.fixed_turn && follower.fixed_turn &&
                                                !same(*leader.fixed_turn + turn, *follower.fixed_turn);
    if (leader.mountings.empty() || turns_clash)
        rule.fail(fmt::format("this contradicts the orientations that {} and {} may take", quote(craft.units[a].name),
                              quote(craft.units[b].name)));
    if (head == tail) return;
    if (follower.fixed_turn) leader.fixed_turn = *follower.fixed_turn - turn;
    for (Index u = 0; u < std::ssize(craft.units); ++u) {
        if (u != tail && craft.units[u].leader != tail) continue;
        craft.units[u].leader = head;
        craft.units[u].turn_from_leader += turn;
    }
}

void parse_rule(const Config& config, Spacecraft& craft) {
    config.allow({"between", "unit", "wall", "least", "greatest", "relative_turn"});
    DistanceRule rule{0, -1, -1, config["least"].non_negative(Dimension::length, 0),
                      config["greatest"].positive(Dimension::length, INFINITY)};
    if (config["between"]) {
        rule.unit = unit_named(config["between"].items(2)[0], craft);
        rule.other = unit_named(config["between"].items(2)[1], craft);
        if (rule.unit == rule.other) config["between"].fail("name two different units");
        if (config["relative_turn"]) tie_orientations(config, rule.unit, rule.other, craft);
    } else {
        rule.unit = unit_named(config["unit"], craft);
        static_cast<void>(config["wall"].text());
        rule.wall = static_cast<Index>(config["wall"].choice({"-x", "+x", "-y", "+y", "-z", "+z"}));
    }
    if (!config["least"] && !config["greatest"] && !(config["between"] && config["relative_turn"]))
        config.fail("give 'least', 'greatest' or, between two units, 'relative_turn'");
    if (config["least"] || config["greatest"]) craft.rules.push_back(rule);
}

}  // namespace

Spacecraft parse_spacecraft(const Config& config) {
    config.allow({"hull", "units", "sensors", "keep_out", "constraints", "errors", "objective", "seed", "magnets"});
    config["hull"].allow({"size", "centre"});
    Spacecraft craft{parse_box(config["hull"])};
    const std::vector<Config> units = config["units"].items();
    if (units.empty() || std::ssize(units) > most_units)
        config["units"].fail(fmt::format("give 1 to {} units", most_units));
    for (Index u = 0; u < std::ssize(units); ++u) {
        const Unit unit = parse_unit(units[u], u);
        if (std::ranges::find(craft.units, unit.name, &Unit::name) != craft.units.end())
            units[u]["name"].fail("two units have this name");
        craft.units.push_back(unit);
        parse_dipoles(units[u], u, craft);
    }
    if (craft.channels.empty()) config["units"].fail("no unit has 'dipoles', so there is no field to lower");
    for (const Channel& channel : craft.channels) {
        for (std::size_t u = 0; u < units.size(); ++u)
            craft.polarizabilities.push_back(std::pow(craft.units[u].radius, 3) *
                                             material_factor(units[u], channel, craft.units[u].radius));
    }
    for (const Config& item : config["sensors"].items()) craft.sensors.push_back(parse_sensor(item, craft));
    if (craft.sensors.empty()) config["sensors"].fail("give at least one sensor");
    const bool mixed = std::ranges::any_of(
        craft.sensors, [&](const Sensor& s) { return s.kind != craft.sensors[0].kind || s.limit > 0; });
    if (mixed && std::ranges::any_of(craft.sensors, [](const Sensor& s) { return s.limit == 0; }))
        config["sensors"].fail("give every sensor a 'limit', so that they can be weighed against each other");

    for (const Config& item : config["keep_out"].items()) {
        item.allow({"name", "centre", "size", "radius"});
        const Point centre = item["centre"].vector(Dimension::length);
        craft.keep_out.push_back({item["name"].text(fmt::format("keep-out zone {}", craft.keep_out.size() + 1)),
                                  item["radius"] ? Box{centre, centre} : parse_box(item),
                                  item["radius"].positive(Dimension::length, 0)});
    }
    for (const Sensor& sensor : craft.sensors)
        craft.keep_out.push_back(
            {sensor.name, {sensor.position - 0.5 * sensor.size, sensor.position + 0.5 * sensor.size}});
    for (const Config& item : config["constraints"].items()) parse_rule(item, craft);
    craft.magnets = parse_magnets(config["magnets"], craft);
    const Config errors = config["errors"];
    errors.allow({"position", "angle", "moment", "trials", "polarizability"});
    const MountingErrors usual;
    craft.errors = {errors["position"].non_negative(Dimension::length, usual.position),
                    errors["angle"].non_negative(Dimension::angle, usual.angle),
                    errors["moment"].non_negative(Dimension::fraction, usual.moment),
                    errors["trials"].integer(10, 1'000'000, usual.trials),
                    errors["polarizability"].non_negative(Dimension::fraction, usual.polarizability)};
    if (craft.errors.polarizability > 1) errors["polarizability"].fail("this cannot be over 100%");
    return craft;
}

}  // namespace emilens::cleanliness
