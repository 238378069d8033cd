# A user's script from the first release, which runs each command on the YAML files of that release. It must never change.
set -e
emilens simulate yaml/fix-before.yaml -o before.h5
emilens simulate yaml/fix-after.yaml -o after.h5
emilens image before.h5 --pixel 10mm -o before
emilens image after.h5 --pixel 10mm -o after
emilens compare before after -o gain
emilens predict before --limit yaml/limit-line.csv -o far
emilens convert before.h5 --frequency 10GHz -o table.csv
emilens info table.csv
emilens plan --size 0.3m --distance 0.2m --frequency 10GHz --points 10% -o plan
emilens acquire yaml/acquire-scope.yaml --dry-run -o check
emilens simulate yaml/records-four-dipoles.yaml -o records.h5
emilens correlate records.h5 -o board.h5
emilens dipoles board.h5 -o board
emilens simulate yaml/aperture-three-holes.yaml -o couplings.csv
emilens aperture couplings.csv -o shield
emilens place yaml/place-four-units.yaml --effort 0.02 -o layout
emilens tolerance yaml/panel-4x4.yaml --trials 1 -o tolerance
emilens doctor
