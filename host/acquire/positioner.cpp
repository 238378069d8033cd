#include "host/acquire/positioner.hpp"

#include <iostream>
#include <random>

#include "host/acquire/routes.hpp"

namespace emilens::acquisition {
namespace {

/// A carriage that stopped in mid-move lies off the line by a few steps, in units of the position's tolerance.
constexpr double tolerances_off_line = 5;

/// A controller that was reset while nobody listened shows it only by this.
bool reads_zero(const hw::MachinePoint& position) { return position == hw::MachinePoint{}; }

/// Advice never names a coordinate to move to, since the controller's own are what is in doubt.
std::string way_to_restore_zero(const ScannerSetup& scanner) {
    return fmt::format(
        "switch the controller off, carry the probe clear of the device to the scanner's zero, {}, switch it on",
        scanner.settings.moves_z ? "in z too" : "at the scan's height as a ruler shows it");
}

}  // namespace

void refuse_lost_zero(const ScannerSetup& scanner, std::string_view doubt, bool can_home) {
    if (scanner.kind == ScannerKind::script) {
        refuse(
            "The scanner may have lost its position: {}. Check with a ruler that its script reports where the probe "
            "is, and then pass ‹zero_restored›.",
            printable(doubt));
    }
    refuse(
        "The scanner has lost its position: {}. Do not jog it by the coordinates that it shows. {} {}, and pass "
        "‹zero_restored›.",
        printable(doubt), can_home ? "Set 'home: true' if 'origin' counts from its switches. Otherwise" : "Instead,",
        way_to_restore_zero(scanner));
}

std::string assumed_zero_warning(ScannerKind kind) {
    if (kind == ScannerKind::script) {
        return "The travel limits and keep-out boxes hold only if the scanner's script reports true positions in the "
               "scan's frame. Pass ‹homed› to vouch for it.";
    }
    return "The scanner was not homed, so its zero is wherever the carriage stood at its last reset. The travel limits "
           "and keep-out boxes hold only if that was the zero that 'origin' counts from. Set 'home: true' if it counts "
           "from the switches, or pass ‹homed› if you have checked the zero yourself.";
}

Positioner::Positioner(const Bench& bench, const SessionOptions& options, Journal& journal, Recorder& recorder,
                       Retrier& retrier, Context& context)
    : bench_(bench),
      setup_(bench.scanner),
      options_(options),
      journal_(journal),
      recorder_(recorder),
      retrier_(retrier),
      context_(context),
      resumed_(journal.motion || !journal.readings.empty()),
      height_(bench.path[0].position.z),
      one_height_(std::ranges::all_of(bench.path, [&](const Step& step) { return step.position.z == height_; })),
      log_(journal.motion.value_or(MotionLog{.home = {NAN, NAN, NAN}, .z_origin = setup_.origin.z})) {}

hw::MachinePoint Positioner::to_machine(Point p) const {
    return {p.x + setup_.origin.x, p.y + setup_.origin.y, p.z + log_.z_origin};
}

Point Positioner::to_scan(const hw::MachinePoint& p) const {
    const double z = p[2] - log_.z_origin;
    // A report is rounded, which must not count as a move in z.
    return {p[0] - setup_.origin.x, p[1] - setup_.origin.y,
            std::abs(z - height_) <= setup_.settings.tolerance ? height_ : z};
}

void Positioner::connect() {
    if (setup_.kind == ScannerKind::script) {
        scanner_ = hw::make_script_scanner(setup_.script, setup_.timeout_s, setup_.settings);
        return;
    }
    link_ = std::make_unique<hw::Link>(setup_.address.value_or(hw::Address{}), setup_.timeout_s);
    scanner_ = (setup_.kind == ScannerKind::grbl ? hw::make_grbl : hw::make_marlin)(*link_, setup_.settings);
    // A driver starts by bringing the carriage to rest.
    moving_ = false;
}

void Positioner::disconnect() {
    try {
        if (scanner_ && scanner_->hold()) moving_ = false;
    } catch (const std::exception&) {
        // With the link gone the stop is unconfirmed, which `moving_` still says.
    }
    const hw::ScannerFacts facts = scanner_ ? scanner_->facts() : hw::ScannerFacts{};
    scanner_.reset();
    link_.reset();
    if (!located_ || !(facts.was_reset || facts.locked)) return;
    try {
        lose_zero(facts.was_reset ? "it was reset in mid-scan" : "it raised an alarm, or had to be stopped dead");
    } catch (const std::exception& failure) {
        context_.warn("zero_not_stored", "The scanner's zero is lost, which could not be journalled: {}.",
                      failure.what());
    }
}

std::string Positioner::hold() {
    disconnect();
    if (!moving_) return "";
    std::string alarm = "THE SCANNER MAY STILL BE MOVING: it did not confirm the stop. Use its stop switch now.";
    if (options_.prompts != nullptr) *options_.prompts << "\n" << alarm << std::endl;
    context_.warn("stop_unconfirmed", "{}", alarm);
    return alarm;
}

void Positioner::write_log(Point from, Point to) {
    log_.from = from;
    log_.to = to;
    log_.readings = std::ssize(journal_.readings);
    log_.at_height = one_height_ && !log_.homing && from.z == height_ && to.z == height_;
    recorder_.append(log_);
    journal_.motion = log_;
}

void Positioner::write_zero(const ZeroLog& zero) {
    journal_.zero = zero;
    recorder_.append(zero);
}

void Positioner::lose_zero(const std::string& doubt) {
    if (journal_.zero.lost.empty()) write_zero({doubt, journal_.zero.mark});
}

void Positioner::accept_zero(bool untried) {
    // Another scan on the same controller must not leave the same mark.
    std::random_device chance;
    const bool marked = journal_.zero.mark != 0 && scanner_->facts().mark == journal_.zero.mark;
    scanner_->accept_zero(marked ? journal_.zero.mark : std::uniform_int_distribution(1, hw::most_marks)(chance));
    write_zero({"", scanner_->facts().mark, untried});
    located_ = true;
}

void Positioner::trust_zero() {
    if (journal_.zero.untried) write_zero({"", journal_.zero.mark, false});
}

void Positioner::caution(std::string_view code, const std::string& text) {
    context_.warn(code, "{}", text);
    if (!options_.asks || options_.keyboard == nullptr || options_.prompts == nullptr) return;
    *options_.prompts << options_.spell(text) << "\nMove the scanner? [y/N] " << std::flush;
    std::string answer;
    std::getline(*options_.keyboard, answer);
    if (!lowercase(trim(answer)).starts_with('y')) throw hw::DeviceError("the move was declined");
}

void Positioner::pass_on_notices() {
    for (const hw::Notice& notice : scanner_->facts().notices) context_.warn(notice.code, "{}", notice.text);
    const hw::MachinePoint& top = scanner_->facts().top_speed;
    if (const double slowest = std::min(top[0], top[1]); slowest < setup_.settings.speed) {
        context_.warn("speed_capped",
                      "The scanner's own limit is {}/s, so it moves slower than 'speed', and the scan takes longer.",
                      show_length(slowest));
    }
}

std::vector<Positioner::Stretch> Positioner::possible_stretches() const {
    const Index done = std::ssize(journal_.readings);
    std::vector<Stretch> stretches;
    if (journal_.motion && log_.readings == done) {
        stretches.emplace_back(log_.from, log_.to);
        if (length(log_.to - log_.from) == 0 && (log_.returned || !bench_.instrument.overlap_moves)) return stretches;
    }
    // With overlapped moves, the carriage can be a step ahead of the journal.
    for (Index step = done; step <= done + static_cast<Index>(bench_.instrument.overlap_moves); ++step) {
        if (step > 0) {
            const Index last = std::ssize(bench_.path) - 1;
            stretches.emplace_back(bench_.path[std::min(step - 1, last)].position,
                                   bench_.path[std::min(step, last)].position);
        }
    }
    return stretches;
}

bool Positioner::count_is_new(const hw::MachinePoint& position) const {
    const hw::ScannerFacts& facts = scanner_->facts();
    if (facts.was_reset || facts.locked) return true;
    if (facts.needs_mark) return facts.mark == 0 || facts.mark != journal_.zero.mark;
    return reads_zero(position) || !journal_.zero.lost.empty();
}

std::string Positioner::doubt_about(const hw::MachinePoint& position, const std::vector<Stretch>& stretches) const {
    if (!journal_.zero.lost.empty()) return journal_.zero.lost;
    if (log_.homing) return "its homing was cut short";
    if (scanner_->facts().locked) return "it is locked in Alarm";
    const Point at = to_scan(position);
    const double reach = tolerances_off_line * setup_.settings.tolerance;
    const auto at_an_end = [&](const Stretch& s) {
        return std::min(length(at - s.first), length(at - s.second)) <= reach;
    };
    // A carriage that rested at zero is still there after a reset.
    if (stretches.size() == 1 && length(stretches[0].second - stretches[0].first) == 0 && at_an_end(stretches[0]))
        return "";
    if (scanner_->facts().needs_mark && journal_.zero.mark == 0 && !scanner_->facts().was_reset)
        return "it cannot show that it has not been reset";
    if (count_is_new(position)) return "it has been reset";
    if (std::ranges::none_of(stretches,
                             [&](const Stretch& s) { return distance_to_segment(at, s.first, s.second) <= reach; }))
        return fmt::format("it reports {}, which is not where the journal left it", show_point(at));
    if (!scanner_->facts().stops_gently && std::ranges::none_of(stretches, at_an_end))
        return "it was stopped dead in mid-move, which loses steps";
    return "";
}

/// Settles what the controller's z means before any homing. No switch tells the height unless GRBL homes z.
void Positioner::keep_height(const hw::MachinePoint& position, bool new_count) {
    if (setup_.kind == ScannerKind::script) return;
    const bool moves_z = setup_.settings.moves_z;
    const double as_it_stands = position[2] - height_;
    const bool rested_there = !log_.homing && std::ranges::all_of(possible_stretches(), [&](const Stretch& s) {
        return std::abs(to_machine(s.first)[2] - position[2]) + std::abs(s.first.z - s.second.z) <=
               setup_.settings.tolerance;
    });
    const bool z_has_moved =
        log_.at_height && !moves_z && std::abs(as_it_stands - log_.z_origin) > setup_.settings.tolerance;
    if (!journal_.motion || (options_.zero_restored && (new_count || z_has_moved))) {
        log_.z_origin = moves_z ? setup_.origin.z : as_it_stands;
    } else if (new_count && log_.at_height && !moves_z) {
        log_.z_origin = as_it_stands;
    } else if (new_count ? !rested_there : z_has_moved) {
        refuse(
            "{}, so the probe's height is lost. Do not jog it by the coordinates that it shows. Instead, {}, and "
            "pass ‹zero_restored›.",
            new_count ? "The scanner was reset, and no switch tells where z stands"
                      : "The scanner's z has changed since the scan stopped",
            way_to_restore_zero(setup_));
    }
}

/// Homing is the firmware's own move. Where it starts is known only in a scan that has begun.
void Positioner::clear_way_home(bool position_known) {
    // Homing that was cut short goes on within the way that was checked.
    if (!resumed_ || log_.homing || (!position_known && options_.zero_restored)) return;
    if (position_known && !keep_out_on_way_home(setup_, {at_}, log_.home).empty()) travel_to(log_.rest);
    for (const auto& [from, to] : position_known ? std::vector{Stretch(at_, at_)} : possible_stretches()) {
        if (const std::string hazard = keep_out_on_way_home(setup_, {from, to}, log_.home); !hazard.empty()) {
            lose_zero("it had to be moved by hand");
            refuse(
                "Homing from where the scan stopped is unsafe: {}. Switch the controller off, carry the probe clear of "
                "the device to the corner at its switches, at the height that it has now, switch it on, and pass "
                "‹zero_restored›.",
                hazard);
        }
    }
}

/// GRBL's homing lifts z to its switch, and does not say how far that was.
void Positioner::settle_homed_height(const hw::MachinePoint& after, const std::optional<hw::MachinePoint>& before) {
    const bool z_has_no_switch = after[2] == 0 && after[0] != 0;
    if (z_has_no_switch && journal_.motion && !log_.z_from_switch && setup_.settings.moves_z) return;
    if (setup_.settings.moves_z || std::abs(after[2] - setup_.origin.z - height_) <= setup_.settings.tolerance) {
        log_.z_origin = setup_.origin.z;
    } else if (z_has_no_switch) {
        log_.z_origin = -height_;
    } else if (log_.z_from_switch) {
        // The journal's height counts from the same switch.
    } else if (before && (*before)[2] < after[2]) {
        context_.warn("height_restored",
                      "Homing lifted z by {}, and it is lowered again before the first point. That height is right "
                      "only if the scanner had been homed before. Give 'travel' a z range to be sure of it.",
                      show_length(after[2] - (*before)[2]));
    } else if (journal_.motion && !journal_.readings.empty() &&
               (!before || std::abs(log_.z_origin + height_ - after[2]) > setup_.settings.tolerance)) {
        refuse(
            "Homing has moved z from the height at which this scan began, by an amount that the scanner cannot tell. "
            "Put the probe back at its height, and {}.",
            start_afresh);
    } else {
        log_.z_origin = after[2] - height_;
        log_.height_assumed = true;
    }
    log_.z_from_switch = !z_has_no_switch;
}

void Positioner::home(const std::optional<hw::MachinePoint>& before) {
    const double z_before = at_.z;
    log_.homing = true;
    write_log(at_, at_);
    moving_ = true;
    scanner_->home();
    moving_ = log_.homing = false;
    const hw::MachinePoint after = reported();
    if (scanner_->facts().homes_z) settle_homed_height(after, before);
    log_.home = at_ = to_scan(after);
    if (resumed_ && log_.zero == Zero::homed) return;
    const double z = scanner_->facts().homes_z ? at_.z : z_before;
    log_.rest = nearest_in_travel(setup_, {at_.x, at_.y, setup_.settings.moves_z ? z : height_});
    if (!keep_out_met(setup_, log_.rest, log_.rest).empty()) log_.rest = bench_.path[0].position;
}

void Positioner::locate() {
    if (setup_.kind == ScannerKind::manual) {
        if (options_.keyboard == nullptr || options_.prompts == nullptr) refuse("A manual scanner needs a keyboard.");
        scanner_ = hw::make_manual_scanner(*options_.keyboard, *options_.prompts);
        zero_ = Zero::declared;
        return;
    }
    retrier_.run([&] { disconnect(); }, [&] { connect(); });
    const hw::ScannerFacts& facts = scanner_->facts();
    if (!facts.unfit.empty()) refuse("The scanner cannot be driven safely. {}.", facts.unfit);
    const hw::MachinePoint position = facts.locked ? hw::MachinePoint{} : reported();
    const bool new_count = count_is_new(position);
    if (!journal_.motion) keep_height(position, new_count);
    const std::string doubt = resumed_ ? doubt_about(position, possible_stretches()) : "";
    if (!doubt.empty()) lose_zero(doubt);
    if (facts.locked && !(setup_.home && facts.can_home)) {
        refuse("The scanner is locked in Alarm, so it does not know its position. Do not just unlock it. {}",
               facts.can_home ? "Set 'home: true' under 'scanner' in the bench file."
                              : fmt::format("Instead, {}, and pass ‹zero_restored›.", way_to_restore_zero(setup_)));
    }
    if (!doubt.empty() && !setup_.home && !options_.zero_restored) refuse_lost_zero(setup_, doubt, facts.can_home);
    // Where homing will find z again, only a controller that has kept its count has anything to tell.
    if (!(setup_.home && facts.homes_z && (log_.z_from_switch || !log_.at_height))) keep_height(position, new_count);
    at_ = to_scan(position);
    zero_ = options_.homed ? Zero::declared : Zero::assumed;
    if (setup_.home) {
        if (!facts.homes_z && setup_.settings.moves_z && !options_.homed) {
            caution("zero_assumed",
                    "This firmware homes only x and y, so the zero of z is wherever the probe stood at the last reset. "
                    "Pass ‹homed› to vouch for it.");
        } else {
            zero_ = Zero::homed;
        }
        clear_way_home(resumed_ && doubt.empty());
        if (resumed_ && !log_.homing && log_.zero != Zero::homed) {
            caution("zero_changed",
                    "The scan began without homing. Its points, its travel and its keep-out boxes stay in place only "
                    "if its zero was that of the switches.");
        }
        home(new_count ? std::nullopt : std::optional(position));
    } else if (!journal_.motion) {
        log_.rest = at_;
    }
    log_.homing = false;
    log_.zero = setup_.home ? Zero::homed : std::max(log_.zero, zero_);
    scanner_->confirm_at(to_machine(at_));
    if (!setup_.home && !doubt.empty()) {
        caution("zero_restored", fmt::format("The scanner's zero was lost: {}. The scan goes on from the zero that you "
                                             "have restored, slowly at first. Keep a hand on the stop switch.",
                                             printable(doubt)));
    }
    write_log(at_, at_);
    accept_zero(setup_.home || options_.zero_restored || journal_.zero.untried);
    pass_on_notices();
    if (!setup_.home && !options_.homed) caution("zero_assumed", assumed_zero_warning(setup_.kind));
    if (log_.height_assumed) {
        caution("height_assumed", fmt::format("Homing has lifted z to its switch, so the probe may be higher than the "
                                              "{} that is stored as its height. Give 'travel' a z range; or, if the "
                                              "probe is at that height now, set the z of 'origin' to {:.6g}mm.",
                                              show_length(height_), 1e3 * log_.z_origin));
    }
}

/// After a failed link it goes on only if the controller has kept its count, and is on its way to `target`.
void Positioner::with_scanner(Point target, const std::function<void()>& action) {
    retrier_.run(
        [&] { disconnect(); },
        [&] {
            if (!scanner_) {
                connect();
                if (scanner_->facts().was_reset || scanner_->facts().locked)
                    throw hw::DeviceError("the scanner was reset when its link dropped, so its position is lost");
                const hw::MachinePoint position = reported();
                if (const std::string doubt = doubt_about(position, {{at_, target}}); !doubt.empty()) {
                    lose_zero(doubt);
                    throw hw::DeviceError("the scanner lost its position when its link dropped: " + doubt);
                }
                at_ = to_scan(position);
                accept_zero(journal_.zero.untried);
            }
            action();
        });
}

void Positioner::move_to(Point target) {
    with_scanner(target, [&] {
        moving_ = true;
        scanner_->move(to_machine(at_), to_machine(target),
                       journal_.zero.untried ? setup_.approach_speed : setup_.settings.speed);
        moving_ = false;
    });
    at_ = target;
}

void Positioner::step_to(Point target) {
    move_to(target);
    trust_zero();
}

void Positioner::travel_to(Point target) {
    if (setup_.kind == ScannerKind::manual) return step_to(target);
    // Outside the travel lies a machine's home, or else a wrong zero.
    const bool may_set_out = log_.zero != Zero::assumed || is_in_travel(setup_, at_);
    const auto route = may_set_out ? find_route(bench_, at_, target) : std::nullopt;
    if (!route) {
        refuse("The scanner cannot reach its next point safely: {}. {}", hazard_of(setup_, at_, target),
               may_set_out ? "Check 'origin' and the keep-out boxes."
                           : "Set 'home: true', or pass ‹homed› if you have checked its zero yourself.");
    }
    for (const Point& corner : *route) {
        write_log(at_, corner);
        move_to(corner);
    }
    // Even a move of no length shows that the controller obeys.
    route->empty() ? move_to(target) : trust_zero();
    // Only now may a later run take the probe to be at its height.
    if (route->empty() || log_.from.z != target.z) write_log(target, target);
    at_ = target;
}

void Positioner::confirm() {
    with_scanner(at_, [&] { scanner_->confirm_at(to_machine(at_)); });
}

void Positioner::return_to_rest() {
    if (setup_.kind == ScannerKind::manual) return;
    travel_to(log_.rest);
    log_.returned = true;
    write_log(at_, at_);
    pass_on_notices();
}

}  // namespace emilens::acquisition
