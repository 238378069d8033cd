# A unit as `emilens dipoles` measured it, for `include` in a file for `emilens place`.
# Offsets count from [0mm, 0mm, 0mm] in the frame of the readings.
format_version: 1
size: [200mm, 160mm, 120mm]
dipoles:
  - {magnetic: [120.0887mAm2, 50.00559mAm2, 200.2519mAm2], offset: [29.9507mm, -19.88637mm, 40.00962mm]}
  - {magnetic: [-30.0687mAm2, 80.04273mAm2, 19.86039mAm2], offset: [-50.0733mm, 39.94266mm, -19.98437mm]}
# Independent errors, each at one standard deviation. The dipoles of one error change together.
uncertainty:
  - - {magnetic: [-2.915169mAm2, 12.69324mAm2, -10.1367mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [-0.521996mAm2, -4.653781mAm2, 9.003165mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [-4.653781mAm2, -4.931301mAm2, -1.838246mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [9.003165mAm2, -1.838246mAm2, 5.453297mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [4.618676mAm2, 4.084202mAm2, -25.86352mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [-8.104301mAm2, 0.0810651mAm2, 3.35238mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [0.0810651mAm2, -9.114745mAm2, 5.066142mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [3.35238mAm2, 5.066142mAm2, 17.21905mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [0.7880719mAm2, 2.147278mAm2, 2.641411mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [1.965889mAm2, -1.507451mAm2, -0.978935mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [-1.507451mAm2, 0.02523409mAm2, -0.06255545mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [-0.978935mAm2, -0.06255545mAm2, -1.991123mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [2.408686mAm2, 5.851012mAm2, 5.779506mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [-0.1583776mAm2, 0.7216923mAm2, -3.371813mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [0.7216923mAm2, -1.927027mAm2, -4.427405mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [-3.371813mAm2, -4.427405mAm2, 2.085404mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [4.795306mAm2, 5.210148mAm2, 3.405483mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [-2.599835mAm2, -0.6995278mAm2, -1.231904mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [-0.6995278mAm2, 0.09155333mAm2, -4.729955mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [-1.231904mAm2, -4.729955mAm2, 2.508282mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [-4.536197mAm2, 2.846354mAm2, -1.506626mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [0.8497766mAm2, -0.4539788mAm2, 4.069263mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [-0.4539788mAm2, -0.305781mAm2, -2.07982mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [4.069263mAm2, -2.07982mAm2, -0.5439956mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [-1.649342mAm2, -0.1512821mAm2, 0.05922716mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [0.6879761mAm2, 0.9568878mAm2, 0.02420318mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [0.9568878mAm2, -0.7059225mAm2, -0.1023515mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [0.02420318mAm2, -0.1023515mAm2, 0.01794643mAm2], offset: [0mm, 0mm, 7.071068mm]}
  - - {magnetic: [0.02864665mAm2, -1.271693mAm2, -0.09497095mAm2], offset: [0mm, 0mm, 0mm]}
    - {magnetic: [-0.7194476mAm2, 0.5461571mAm2, 0.1430231mAm2], offset: [7.071068mm, 0mm, 0mm]}
    - {magnetic: [0.5461571mAm2, 0.7537099mAm2, -0.01427746mAm2], offset: [0mm, 7.071068mm, 0mm]}
    - {magnetic: [0.1430231mAm2, -0.01427746mAm2, -0.03426232mAm2], offset: [0mm, 0mm, 7.071068mm]}
