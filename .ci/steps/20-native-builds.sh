# Both ways to build the addon, then the sanitizers. `npm test` has checked the hashes of the committed binaries.
bash scripts/need-packages.sh g++ make cmake
npm run test:builds
npm run test:sanitizers
