extern "C" int x(){return 0;}
