# The packed package, installed and bundled outside the checkout.
bash scripts/need-packages.sh g++ make git
npm run test:install
