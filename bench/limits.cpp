extern "C" int y(){return 0;}
